//! Queries: their loops, their short forms, and the expressions that only they may use.

use pflan_ir::{Binding, Over, Relation};
use pflan_syntax::ast::{self, Comparison, Item, Loop, Measure, Moment, SetKind};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::parse;
use pflan_syntax::source::Span;
use rustc_hash::FxHashSet;

use super::scope::{Mode, Place, Scope, Value};
use super::tables::Global;
use super::time::PathFormula;
use super::{Checked, Checker, all};
use crate::expr::Op;
use crate::ids::{ExprId, FeatureId, VariableId};
use crate::model::{Action, History, Monitor, Query, Reading, Statistic, Variable};
use crate::{limits, words};

pub const QUERY: Mode = Mode::new(Place::Query);

/// A group's bits are observed as one float.
const MOST_BY_FEATURES: usize = 52;

/// One value for each loop variable.
#[derive(Clone, Default)]
struct Point<'a> {
    scope: Scope<'a>,
    at: Vec<(String, Binding)>,
}

impl<'a> Checker<'a> {
    pub(super) fn check_queries(&mut self, items: &'a [Item]) {
        let blocks = items.iter().filter_map(|item| match item {
            Item::Queries(queries) => Some(&queries.evals),
            _ => None,
        });
        let mut written = 0;
        for eval in blocks.flatten() {
            let points = self.points(eval).unwrap_or_default();
            for query in &eval.queries {
                let _ = points
                    .iter()
                    .try_for_each(|point| self.query(query, written, point));
                written += 1;
            }
        }
        self.expand_operators();
    }

    fn points(&mut self, eval: &'a ast::Eval) -> Checked<Vec<Point<'a>>> {
        let mut points = vec![Point::default()];
        for each in &eval.loops {
            let mut inner = Vec::new();
            for point in &points {
                let (name, values) = match each {
                    Loop::For(binder) => (&binder.name, self.set(&binder.set, &point.scope)?),
                    Loop::Parametric {
                        name,
                        first,
                        step,
                        last,
                    } => (name, self.progression([first, step, last], &point.scope)?),
                };
                let count = (inner.len() + values.len()) * eval.queries.len();
                self.limit_queries(count, name.span)?;
                for value in values {
                    let texts = point.at.iter().map(|(name, _)| name.len()).sum::<usize>();
                    let bytes = texts + name.text.len() + self.describe(&value).len();
                    self.spend(point.at.len(), name.span)?;
                    self.spend_on_text(bytes, name.span)?;
                    let binding = match value {
                        Value::Expr(id) => {
                            Binding::Number(self.model.exprs.constant(id).unwrap_or(0.0))
                        }
                        _ => Binding::Feature(self.describe(&value)),
                    };
                    inner.push(Point {
                        scope: self.bind(&point.scope, name, value),
                        at: [&point.at[..], &[(name.text.clone(), binding)]].concat(),
                    });
                }
            }
            points = inner;
        }
        if let ([], [query, ..]) = (&points[..], &eval.queries[..]) {
            self.report(Diagnostic::warning(
                Code::NoQuery,
                query.span,
                "this query's set is empty, so it has no answers",
            ));
        }
        Ok(points)
    }

    fn limit_queries(&mut self, more: usize, span: Span) -> Checked<()> {
        if more.saturating_add(self.model.queries.len()) <= limits::QUERIES {
            return Ok(());
        }
        let message = format!(
            "the model has more than the limit of {} queries",
            limits::QUERIES
        );
        self.fail(Diagnostic::error(Code::LimitExceeded, span, message))
    }

    /// The points of `parametric`, worked out in decimal so that `0.1, 0.1, 0.3` ends at 0.3.
    fn progression(
        &mut self,
        written: [&'a ast::Expr; 3],
        scope: &Scope<'a>,
    ) -> Checked<Vec<Value>> {
        let [first, step, last] = written.map(|one| self.constant(one, scope, "a range"));
        let (first, step, last) = (first?, step?, last?);
        let span = written[0].span.to(written[2].span);
        let steps = ((last - first) / step + 1e-9).floor();
        if step == 0.0 || steps < 0.0 {
            let message = format!("steps of {step} never lead from {first} to {last}");
            return self.fail(
                Diagnostic::error(Code::InvalidValue, span, message)
                    .help("the order is first, step, last"),
            );
        }
        self.limit_queries((steps as usize).saturating_add(1), span)?;
        let places = |value: f64| value.to_string().split('.').nth(1).map_or(0, str::len);
        let places = places(first).max(places(step));
        let values = (0..=steps as usize).map(|index| {
            let value = first + index as f64 * step;
            let value = format!("{value:.places$}").parse().unwrap_or(value);
            Value::Expr(self.model.exprs.number(value + 0.0))
        });
        Ok(values.collect())
    }

    fn query(&mut self, query: &'a ast::Query, written: usize, point: &Point<'a>) -> Checked<()> {
        let scope = &point.scope;
        self.spend_on_text(query.text.len(), query.span)?;
        let monitor = self.measure(&query.measure, !query.by.is_empty(), scope);
        let mut by = self.groupings(query, scope)?;
        let by_product = self.by_product(query, by.len(), scope)?;
        let each = match query.is_by_each {
            true => self.each_features(std::mem::take(&mut by), query.span)?,
            false => Vec::new(),
        };
        let statistic = self.statistic(&query.statistic, scope);
        let threshold = query.threshold.as_ref();
        let threshold =
            threshold.map(|(comparison, bound)| self.threshold(*comparison, bound, scope));
        let delta = query.delta.as_ref().map(|delta| self.delta(delta, scope));
        let bounds = query.bounds.as_ref().map(|ends| self.bounds(ends, scope));
        let levels = query.levels.as_ref();
        let levels = levels.map(|levels| self.levels(levels, monitor.as_ref().ok(), scope));
        if query.is_infinite_if_missed && !matches!(query.statistic, ast::Statistic::Mean) {
            let message = "`else infinity` can follow only an `E`";
            return self.fail(Diagnostic::error(Code::InvalidQuery, query.span, message));
        }
        let checked = Query {
            levels: levels.transpose()?,
            text: query.text.clone(),
            span: query.span,
            written,
            at: point.at.clone(),
            threshold: threshold.transpose()?,
            by,
            by_product,
            delta: delta.transpose()?,
            bounds: bounds.transpose()?,
            monitor: monitor?,
            name: query.name.clone(),
            statistic: statistic?,
            each,
            is_assertion: query.is_assertion,
            is_infinite_if_missed: query.is_infinite_if_missed,
            over: Over::First,
        };
        self.add_query(checked, query.over)
    }

    /// `monitor` is absent if the query has an error of its own.
    fn levels(
        &mut self,
        written: &'a ast::Expr,
        monitor: Option<&Monitor>,
        scope: &Scope<'a>,
    ) -> Checked<ExprId> {
        let levels = self.number(written, scope, QUERY)?;
        match monitor {
            None => Ok(levels),
            Some(Monitor::Read {
                watch: Some(watch), ..
            }) if watch.otherwise == Some(0.0) => Ok(levels),
            Some(_) => {
                let message = "`levels` serves only the probability of `F` or `U`";
                let help =
                    "it tells --rare how near a state is to the goal; for `G K`, ask `F not K`";
                self.fail(Diagnostic::error(Code::InvalidQuery, written.span, message).help(help))
            }
        }
    }

    fn statistic(&mut self, written: &'a ast::Statistic, scope: &Scope<'a>) -> Checked<Statistic> {
        let is_level = |level: f64| 0.0 < level && level < 1.0;
        match written {
            ast::Statistic::Mean => Ok(Statistic::Mean),
            ast::Statistic::Distribution => Ok(Statistic::Distribution),
            ast::Statistic::Quantile(level) => self
                .amount(
                    level,
                    scope,
                    "a quantile's level",
                    "between 0 and 1",
                    is_level,
                )
                .map(Statistic::Quantile),
        }
    }

    /// `by each` reads a run's installed features as they are, and evaluates no test for each.
    fn each_features(
        &mut self,
        tests: Vec<(FeatureId, ExprId)>,
        span: Span,
    ) -> Checked<Vec<FeatureId>> {
        let is_installed = |&(feature, test): &(FeatureId, ExprId)| {
            self.model.exprs.op(test) == Op::Installed(feature)
        };
        let message = match tests.iter().find(|test| !is_installed(test)) {
            None if tests.is_empty() => "the set after `by each` is empty".to_owned(),
            None => return Ok(tests.into_iter().map(|(feature, _)| feature).collect()),
            Some(&(feature, _)) => {
                let name = &self.model.features[feature].name;
                format!(
                    "`by each` takes only features that can be installed; ask `by {name}` instead"
                )
            }
        };
        self.fail(Diagnostic::error(Code::InvalidQuery, span, message))
    }

    /// The features after `by`, each with the test for its presence.
    fn groupings(
        &mut self,
        query: &'a ast::Query,
        scope: &Scope<'a>,
    ) -> Checked<Vec<(FeatureId, ExprId)>> {
        let named = all(query.by.iter().map(|set| self.grouping_set(set, scope)))?;
        let (mut by, mut seen) = (Vec::new(), FxHashSet::default());
        for (features, written) in named.into_iter().zip(&query.by) {
            if !query.is_by_each && by.len() + features.len() > MOST_BY_FEATURES {
                let message =
                    format!("`by` names more than the limit of {MOST_BY_FEATURES} features");
                let error = Diagnostic::error(Code::LimitExceeded, query.span, message);
                return self
                    .fail(error.help("`by each` takes any number, and splits by one at a time"));
            }
            for feature in features {
                if !seen.insert(feature) {
                    let name = &self.model.features[feature.0].name;
                    let message = format!("`by` names the feature `{name}` twice");
                    return self.fail(Diagnostic::error(Code::ListedTwice, written.span, message));
                }
                by.push(feature);
            }
        }
        Ok(by)
    }

    /// The product's number goes into a group's bits, above those of so many `features`.
    fn by_product(
        &mut self,
        query: &'a ast::Query,
        features: usize,
        scope: &Scope<'a>,
    ) -> Checked<Option<VariableId>> {
        let Some(set) = query.by.iter().find(|set| self.is_by_product(set, scope)) else {
            return Ok(None);
        };
        let bits = (self.model.listed_products.len() + 1)
            .next_power_of_two()
            .ilog2() as usize;
        if query.is_by_each || features + bits > MOST_BY_FEATURES {
            let message = format!(
                "`product` can follow only a plain `by`, with up to {} features",
                MOST_BY_FEATURES - bits
            );
            return self.fail(Diagnostic::error(Code::InvalidQuery, set.span, message));
        }
        self.last_listed(set.span).map(Some)
    }

    fn grouping_set(
        &mut self,
        set: &'a ast::Set,
        scope: &Scope<'a>,
    ) -> Checked<Vec<(FeatureId, ExprId)>> {
        match &set.kind {
            _ if self.is_by_product(set, scope) => Ok(Vec::new()),
            SetKind::Named(name) => self.grouping(name, scope),
            SetKind::List(names) => {
                Ok(all(names.iter().map(|name| self.grouping(name, scope)))?.concat())
            }
            _ => {
                let features = self.feature_set(set, scope)?.into_iter();
                let exprs = &mut self.model.exprs;
                Ok(features
                    .map(|id| (id, exprs.leaf(Op::Installed(id))))
                    .collect())
            }
        }
    }

    /// One feature, an array of them, or `features`. A `let` with a feature's name is the test for
    /// it, as for an abstract feature of QFLan, which is never installed itself.
    fn grouping(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> Checked<Vec<(FeatureId, ExprId)>> {
        if let ast::ExprKind::Name(name) = &written.kind
            && let Some(Global::Let(_)) = self.declarations.global(name)
            && let Some(&feature) = self.declarations.features.get(name)
            && self.closedness.look_up(scope, name).is_none()
        {
            return Ok(vec![(feature, self.proposition(written, scope, QUERY)?)]);
        }
        let elements = self.named_set(written, scope)?;
        self.spend(elements.len(), written.span)?;
        all(elements.into_iter().map(|element| {
            let feature = self.as_feature(element, written.span)?;
            Ok((feature, self.model.exprs.leaf(Op::Installed(feature))))
        }))
    }

    fn threshold(
        &mut self,
        comparison: Comparison,
        bound: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> Checked<(Relation, ExprId)> {
        let relation = match comparison {
            Comparison::Greater => Relation::Above,
            Comparison::GreaterOrEqual => Relation::AtLeast,
            Comparison::Less => Relation::Below,
            Comparison::LessOrEqual => Relation::AtMost,
            Comparison::Equal | Comparison::NotEqual => {
                let message = "sampling cannot show that two values are equal: use `<` or `>`";
                return self.fail(Diagnostic::error(Code::InvalidQuery, bound.span, message));
            }
        };
        Ok((
            relation,
            self.amount(bound, scope, "a threshold", "finite", f64::is_finite)?,
        ))
    }

    fn delta(&mut self, written: &'a ast::Expr, scope: &Scope<'a>) -> Checked<ExprId> {
        let is_valid = |width: f64| width.is_finite() && width > 0.0;
        self.amount(written, scope, "a delta", "above 0", is_valid)
    }

    fn bounds(&mut self, written: &'a [ast::Expr; 2], scope: &Scope<'a>) -> Checked<[ExprId; 2]> {
        let [low, high] = written
            .each_ref()
            .map(|end| self.amount(end, scope, "a bound", "finite", f64::is_finite));
        let ends = [low?, high?];
        if let [Some(low), Some(high)] = ends.map(|end| self.model.exprs.constant(end))
            && low >= high
        {
            let message = format!(
                "the lower bound must be below the upper one, but they are {low} and {high}"
            );
            return self.fail(Diagnostic::error(
                Code::InvalidValue,
                written[0].span.to(written[1].span),
                message,
            ));
        }
        Ok(ends)
    }

    /// A number that depends on parameters at most. The runtime checks those that do.
    pub(super) fn amount(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        what: &str,
        valid: &str,
        is_valid: impl Fn(f64) -> bool,
    ) -> Checked<ExprId> {
        let id = self.number(written, scope, QUERY)?;
        let (code, message) = match self.model.exprs.constant(id) {
            Some(value) if !is_valid(value) => (
                Code::InvalidValue,
                format!("{what} must be {valid}, but this is {value}"),
            ),
            None if !self.model.exprs.is_static(id) => (
                Code::NotConstant,
                format!("{what} cannot depend on the state"),
            ),
            _ => return Ok(id),
        };
        self.fail(Diagnostic::error(code, written.span, message))
    }

    fn measure(
        &mut self,
        measure: &'a Measure,
        is_grouped: bool,
        scope: &Scope<'a>,
    ) -> Checked<Monitor> {
        let always = self.model.exprs.bool(true);
        let (holds, goal, is_negated, bound) = match measure {
            Measure::Path(path) => return self.path_monitor(path, is_grouped, scope),
            Measure::Value { sum, value, moment } => {
                return self.value_monitor(*sum, value, moment, is_grouped, scope);
            }
            Measure::Either {
                word,
                if_declared,
                otherwise,
            } => {
                let is_declared = self.declarations.global(&word.text).is_some()
                    || self.closedness.look_up(scope, &word.text).is_some()
                    || self.declarations.operators.contains_key(word.text.as_str());
                return self.measure(
                    if is_declared { if_declared } else { otherwise },
                    is_grouped,
                    scope,
                );
            }
            Measure::LongRun { is_total, value } => {
                let value = self.number(value, scope, QUERY)?;
                return Ok(Monitor::LongRun(match is_total {
                    true => Reading::Total(value),
                    false => Reading::Value(value),
                }));
            }
            Measure::Eventually { bound, goal } => {
                (always, self.proposition(goal, scope, QUERY)?, false, bound)
            }
            Measure::Always { bound, holds } => {
                let holds = self.proposition(holds, scope, QUERY)?;
                (always, self.model.exprs.not(holds), true, bound)
            }
            Measure::Until { holds, bound, goal } => {
                let [holds, goal] = [holds, goal].map(|side| self.proposition(side, scope, QUERY));
                (holds?, goal?, false, bound)
            }
        };
        self.path_formula(
            PathFormula {
                holds,
                goal,
                is_negated,
            },
            bound.as_ref(),
            scope,
        )
    }

    fn value_monitor(
        &mut self,
        sum: Option<ast::Sum>,
        value: &'a ast::Expr,
        moment: &'a Moment,
        is_grouped: bool,
        scope: &Scope<'a>,
    ) -> Checked<Monitor> {
        let reading = self.number(value, scope, QUERY).map(match sum {
            None => Reading::Value,
            Some(ast::Sum::Total) => Reading::Total,
            Some(ast::Sum::Integral) => Reading::Integral,
        });
        match moment {
            Moment::At(moment) => self.at(moment, reading, scope),
            Moment::When(condition) => {
                let condition = self.proposition(condition, scope, QUERY)?;
                Ok(self.when(condition, reading?, is_grouped))
            }
        }
    }

    pub(super) fn rval(
        &mut self,
        what: &'a ast::Expr,
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        self.in_query((), "s.rval", span, mode)?;
        let feature = match self.value(what, scope, mode)? {
            Value::Feature(feature) => feature,
            Value::Text(text, span) => match self.declarations.features.get(text.trim()) {
                Some(&feature) => feature,
                None => {
                    let is_declared = self.declarations.global(text.trim()).is_some();
                    let built_in =
                        parse::built_in_observation(text.trim()).filter(|_| !is_declared);
                    let parsed = parse::observation(built_in.unwrap_or(&text), span)
                        .or_else(|error| self.fail(error))?;
                    let mode = Mode::new(Place::Observation);
                    return self.number(self.texts.alloc(parsed), &scope.without_locals(), mode);
                }
            },
            // MultiVeStA numbers its own observations, and the count of steps is 1.
            Value::Expr(id) if self.model.exprs.constant(id) == Some(1.0) => {
                return Ok(self.model.exprs.leaf(Op::Steps));
            }
            Value::Expr(_) => {
                let error = Diagnostic::error(
                    Code::WrongKind,
                    what.span,
                    "`s.rval` takes a name, and no number but 1 for the steps",
                );
                return self.fail(error.help("write it as a string, as in `s.rval(\"steps\")`"));
            }
        };
        Ok(self.model.exprs.leaf(Op::Installed(feature)))
    }

    pub(super) fn last_action(
        &mut self,
        written: &'a ast::Action,
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        if !mode.is_query() {
            let message = "outside a query, `do` can only open a constraint, as in `do(A) -> K`";
            let help = "to remember the last action, have it set a `var`";
            return self
                .fail(Diagnostic::error(Code::MisplacedExpression, span, message).help(help));
        }
        let pattern = self.action_pattern(written, scope)?;
        let mut matching = Vec::from_iter(self.model.actions.find(&pattern));
        if let Action::Named { name, index } = &pattern {
            if index.is_none() {
                matching = self
                    .instances
                    .actions
                    .get(name)
                    .cloned()
                    .unwrap_or_default();
            }
            // An error may have kept a process from naming a feature's action, or an index.
            let is_sure = !self.has_errors();
            // An index that a loop gives may be one that a guard has ruled out.
            let is_unused_index = matching.is_empty() && index.is_some() && scope.is_empty();
            let is_known = self.instances.actions.contains_key(name);
            if is_known && is_unused_index && is_sure {
                let help = format!("`do({name})` matches every index");
                return self.fail(self.unknown_action(&pattern, written.span).help(help));
            }
            if !is_known && (is_sure || self.family(name).is_none()) {
                return Err(self.report_name(written.span, |checker| {
                    let known = checker.instances.actions.keys().map(String::as_str);
                    let error = checker.unknown_action(&pattern, written.span);
                    let error = match checker.family(name) {
                        Some(_) => {
                            let installing = format!("install({})", words::name(name));
                            let help = format!("did you mean `do({installing})`?");
                            error.help(help).replace(written.span, installing)
                        }
                        None => error,
                    };
                    error.suggest(name, known)
                }));
            }
        }
        let exprs = &mut self.model.exprs;
        let tests: Vec<_> = matching
            .iter()
            .map(|&id| exprs.leaf(Op::LastAction(id)))
            .collect();
        Ok(exprs.or(&tests))
    }

    fn unknown_action(&self, action: &Action, span: Span) -> Diagnostic {
        let name = self.model.describe_action(action);
        Diagnostic::error(
            Code::UnknownAction,
            span,
            format!("no process has the action `{name}`"),
        )
    }

    /// `A since B` needs one bit of memory: whether it held in the state before.
    pub(super) fn since(
        &mut self,
        holds: &'a ast::Expr,
        start: &'a ast::Expr,
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        self.in_query((), "since", span, mode)?;
        let [holds, start] = [holds, start].map(|side| self.number(side, scope, mode));
        let (holds, start) = (holds?, start?);
        let model = &mut self.model;
        let is_argument = |&id: &ExprId| matches!(model.exprs.op(id), Op::Argument(_));
        if model
            .exprs
            .pieces_of([holds, start])
            .iter()
            .any(is_argument)
        {
            let message = "`since` cannot read an operator's argument that changes during the run";
            return self.fail(Diagnostic::error(Code::MisplacedExpression, span, message));
        }
        let variable = *self.since.entry((holds, start)).or_insert_with(|| {
            let memory = Variable::new("since".to_owned(), span, 0.0);
            let variable = model.variables.push(memory);
            let before = model.exprs.leaf(Op::Variable(variable));
            let lasts = model.exprs.and(&[before, holds]);
            let update = model.exprs.or(&[start, lasts]);
            model.history.push(History { variable, update });
            variable
        });
        let memory = model.exprs.leaf(Op::Variable(variable));
        Ok(model.exprs.truth(memory))
    }
}
