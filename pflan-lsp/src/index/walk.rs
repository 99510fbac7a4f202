//! Resolves the names of a syntax tree by the checker's rules, but without expanding anything, so
//! that it works on a model with errors.

use pflan_syntax::ast::{
    Action, ActionKind, Attribute, BinaryOp, Binder, Bound, Draw, Eval, Expr, ExprKind, Item, Loop,
    Measure, Moment, Name, Prefix, Process, ProcessKind, Set, SetKind, Statistic,
};
use pflan_syntax::source::{Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::symbol::{Kind, Occurrence, Symbol};

pub fn occurrences(items: &[Item], sources: &Sources) -> Vec<Occurrence> {
    let mut walk = Walk {
        sources,
        found: Vec::new(),
        values: FxHashMap::default(),
        features: FxHashSet::default(),
        operators: FxHashSet::default(),
        locals: Vec::new(),
        bindings: 0,
        in_queries: false,
        undeclared: Vec::new(),
    };
    items.iter().for_each(|item| walk.declarations(item));
    items.iter().for_each(|item| walk.item(item));
    walk.resolve_undeclared();
    walk.found
}

struct Walk<'a> {
    sources: &'a Sources,
    found: Vec<Occurrence>,
    values: FxHashMap<&'a str, Kind>,
    features: FxHashSet<&'a str>,
    operators: FxHashSet<&'a str>,
    locals: Vec<(&'a str, Kind)>,
    /// How many local names there have been.
    bindings: usize,
    in_queries: bool,
    /// Names with no declaration. As arguments of a `let`, they may be actions or contexts.
    undeclared: Vec<(&'a str, Span)>,
}

impl<'a> Walk<'a> {
    fn add(&mut self, kind: Kind, name: &str, span: Span, declares: bool) {
        let name = name.to_owned();
        self.found.push(Occurrence::new(
            Symbol { kind, name },
            span,
            declares,
            self.sources,
        ));
    }

    fn declare(&mut self, kind: Kind, name: &'a Name) {
        match kind {
            Kind::Feature => drop(self.features.insert(&name.text)),
            Kind::Operator => drop(self.operators.insert(&name.text)),
            Kind::Local(_) => self.locals.push((&name.text, kind)),
            Kind::Process | Kind::Action | Kind::Context => {}
            _ => drop(self.values.insert(&name.text, kind)),
        }
        self.add(kind, &name.text, name.span, true);
    }

    fn declarations(&mut self, item: &'a Item) {
        match item {
            Item::Features {
                declared,
                attributes,
            } => {
                declared
                    .iter()
                    .for_each(|one| self.declare(Kind::Feature, &one.name));
                attributes
                    .iter()
                    .for_each(|one| self.declare(Kind::Attribute, &one.name));
            }
            Item::Attributes { attributes, .. } => {
                attributes
                    .iter()
                    .for_each(|one| self.declare(Kind::Attribute, &one.name));
            }
            Item::Tree(tree) => {
                let children = tree.groups.iter().flat_map(|group| &group.children);
                [&tree.root]
                    .into_iter()
                    .chain(children)
                    .for_each(|name| self.declare(Kind::Feature, name));
            }
            Item::Const { name, .. } => self.declare(Kind::Const, name),
            Item::Param { name, .. } => self.declare(Kind::Param, name),
            Item::Var { declared, .. } => self.declare(Kind::Variable, &declared.name),
            Item::Let { name, .. } => self.declare(Kind::Let, name),
            Item::Process { name, .. } => self.declare(Kind::Process, name),
            Item::Queries(queries) => {
                queries
                    .operators
                    .iter()
                    .for_each(|one| self.declare(Kind::Operator, &one.name));
            }
            _ => {}
        }
    }

    fn item(&mut self, item: &'a Item) {
        self.in_queries = matches!(item, Item::Queries(_));
        let values = |attributes: &'a [Attribute]| attributes.iter().map(|one| &one.value);
        match item {
            Item::Features {
                declared,
                attributes,
            } => {
                self.exprs(
                    declared
                        .iter()
                        .flat_map(|one| &one.length)
                        .chain(values(attributes)),
                );
            }
            Item::Attributes { set, attributes } => {
                self.set(set);
                self.exprs(values(attributes));
            }
            Item::Tree(tree) => self.features_named(tree.groups.iter().map(|group| &group.parent)),
            Item::Products { list, .. } => self.features_named(&list.features),
            Item::Const { value, .. } | Item::Param { value, .. } => self.expr(value),
            Item::Initially(test) => self.expr(test),
            Item::Var {
                declared,
                value,
                bounds,
            } => {
                let bounds = bounds.iter().flatten();
                self.exprs(declared.length.iter().chain([value]).chain(bounds));
            }
            Item::Let {
                parameters, body, ..
            } => self.with(parameters, |walk| walk.expr(body)),
            Item::Process {
                parameters, body, ..
            } => self.with(parameters, |walk| walk.process(body)),
            Item::Store(constraints) | Item::EveryProduct(constraints) => self.exprs(constraints),
            Item::Init(body) => self.process(body),
            Item::Queries(queries) => {
                for operator in &queries.operators {
                    self.with(&operator.parameters, |walk| walk.expr(&operator.body));
                }
                queries
                    .evals
                    .iter()
                    .for_each(|eval| self.eval(eval, &eval.loops));
            }
            Item::Import { .. } | Item::ContinuousTime(_) => {}
        }
    }

    fn with(&mut self, names: impl IntoIterator<Item = &'a Name>, walk: impl FnOnce(&mut Self)) {
        let outer = self.locals.len();
        for name in names {
            self.bindings += 1;
            self.declare(Kind::Local(self.bindings), name);
        }
        walk(self);
        self.locals.truncate(outer);
    }

    fn under(&mut self, binder: Option<&'a Binder>, walk: impl FnOnce(&mut Self)) {
        binder.into_iter().for_each(|binder| self.set(&binder.set));
        self.with(binder.map(|binder| &binder.name), walk);
    }

    fn local(&self, name: &str) -> Option<Kind> {
        let (_, kind) = self.locals.iter().rfind(|(local, _)| *local == name)?;
        Some(*kind)
    }

    fn as_feature(&self, name: &str) -> Option<Kind> {
        self.features.contains(name).then_some(Kind::Feature)
    }

    fn as_global(&self, name: &str) -> Option<Kind> {
        self.values.get(name).copied().or(self.as_feature(name))
    }

    fn mention(&mut self, kind: Option<Kind>, name: &'a str, span: Span) {
        match kind {
            Some(kind) => self.add(kind, name, span, false),
            None => self.undeclared.push((name, span)),
        }
    }

    fn value(&mut self, name: &'a str, span: Span) {
        self.mention(self.local(name).or(self.as_global(name)), name, span);
    }

    fn features_named(&mut self, names: impl IntoIterator<Item = &'a Name>) {
        for Name { text, span } in names {
            self.mention(self.as_feature(text), text, *span);
        }
    }

    /// Where a feature is wanted, its name wins over a value's.
    fn feature(&mut self, written: &'a Expr) {
        match &written.kind {
            ExprKind::Name(name)
                if self.local(name).is_none() && self.features.contains(&**name) =>
            {
                self.add(Kind::Feature, name, written.span, false);
            }
            ExprKind::Index { array, index } if self.features.contains(&*array.text) => {
                self.features_named([array]);
                self.expr(index);
            }
            _ => self.expr(written),
        }
    }

    fn exprs(&mut self, all: impl IntoIterator<Item = &'a Expr>) {
        all.into_iter().for_each(|one| self.expr(one));
    }

    fn expr(&mut self, written: &'a Expr) {
        match &written.kind {
            ExprKind::Number(_) | ExprKind::Bool(_) => {}
            ExprKind::Name(name) => self.value(name, written.span),
            ExprKind::Text(name) | ExprKind::Hyphenated { name, .. }
                if self.features.contains(&**name) =>
            {
                self.add(Kind::Feature, name, written.span, false);
            }
            ExprKind::Text(text) if self.in_queries => self.observation(text, written.span),
            ExprKind::Text(name) => self.mention(None, name, written.span),
            ExprKind::Hyphenated { otherwise, .. } => self.exprs(otherwise.as_deref()),
            ExprKind::Index { array, index } => {
                self.value(&array.text, array.span);
                self.expr(index);
            }
            ExprKind::Call { callee, arguments }
            | ExprKind::Next {
                operator: callee,
                arguments,
            } => {
                self.call(callee, arguments);
            }
            ExprKind::Do(action) => self.action(action, false),
            ExprKind::Rval(inner) | ExprKind::Not(inner) | ExprKind::Negate(inner) => {
                self.expr(inner)
            }
            ExprKind::Binary(
                BinaryOp::Requires | BinaryOp::Xor | BinaryOp::Excludes,
                left,
                right,
            ) => {
                self.feature(left);
                self.feature(right);
            }
            ExprKind::Binary(_, left, right) => self.exprs([&**left, right]),
            ExprKind::If {
                condition,
                then,
                otherwise,
            } => self.exprs([&**condition, then, otherwise]),
            ExprKind::Quantified { binder, body, .. } => {
                self.under(Some(binder), |walk| walk.expr(body))
            }
        }
    }

    /// The names in a string that `s.rval` may read as an expression.
    fn observation(&mut self, text: &str, span: Span) {
        let offset = self.sources.snippet(span).find(text);
        let words = text.split(|next: char| !next.is_alphanumeric() && !"_'".contains(next));
        for word in words {
            if let Some(kind) = self.as_global(word) {
                let within = word.as_ptr().addr() - text.as_ptr().addr();
                let start = offset.map(|offset| span.start as usize + offset + within);
                let place = start.map_or(span, |start| {
                    Span::new(span.file, start..start + word.len())
                });
                self.add(kind, word, place, false);
            }
        }
    }

    fn call(&mut self, callee: &'a Name, arguments: &'a [Expr]) {
        let name = callee.text.as_str();
        let is_operator = self.in_queries && self.operators.contains(name);
        let callable = self
            .values
            .get(name)
            .filter(|kind| matches!(kind, Kind::Let | Kind::Attribute));
        let kind = is_operator.then_some(Kind::Operator).or(callable.copied());
        if let Some(kind) = kind {
            self.add(kind, name, callee.span, false);
        }
        match (kind, name) {
            (Some(Kind::Attribute), _) | (None, "has" | "installed") => {
                arguments.iter().for_each(|one| self.feature(one));
            }
            (None, "in") => arguments.iter().for_each(|one| self.context(one)),
            _ => self.exprs(arguments),
        }
    }

    fn context(&mut self, written: &'a Expr) {
        if let ExprKind::Name(name) | ExprKind::Text(name) | ExprKind::Hyphenated { name, .. } =
            &written.kind
        {
            self.add(
                self.local(name).unwrap_or(Kind::Context),
                name,
                written.span,
                false,
            );
        }
    }

    fn set(&mut self, set: &'a Set) {
        match &set.kind {
            SetKind::Named(feature) | SetKind::Under(feature) => self.feature(feature),
            SetKind::List(elements) => elements.iter().for_each(|one| self.feature(one)),
            SetKind::Except(whole, part) => [whole, part].into_iter().for_each(|set| self.set(set)),
            SetKind::Range(first, end) => self.exprs([first, end]),
        }
    }

    /// A prefix counts as its action's declaration.
    fn action(&mut self, action: &'a Action, is_prefix: bool) {
        match &action.kind {
            ActionKind::Named { name, index } => {
                let local = self.local(&name.text);
                self.add(
                    local.unwrap_or(Kind::Action),
                    &name.text,
                    name.span,
                    is_prefix && local.is_none(),
                );
                self.exprs(index);
            }
            ActionKind::Install(one) | ActionKind::Uninstall(one) | ActionKind::Select(one) => {
                self.feature(one)
            }
            ActionKind::Replace(old, new) => {
                [old, new].into_iter().for_each(|one| self.feature(one))
            }
            ActionKind::Ask(question) => self.expr(question),
            ActionKind::Configure(Draw::Walk { feature, chance }) => {
                self.with([feature], |walk| walk.expr(chance))
            }
            ActionKind::Configure(Draw::Uniform | Draw::Listed) => {}
        }
    }

    fn process(&mut self, process: &'a Process) {
        if let ProcessKind::Sync(shared, _) | ProcessKind::EachSync(shared, ..) = &process.kind {
            shared.iter().for_each(|action| self.action(action, false));
        }
        match &process.kind {
            ProcessKind::Nil => {}
            ProcessKind::Call { name, arguments } => {
                self.add(Kind::Process, &name.text, name.span, false);
                self.exprs(arguments);
            }
            ProcessKind::Prefix(prefix, then) => {
                self.prefix(prefix);
                self.process(then);
            }
            ProcessKind::Choice(parts)
            | ProcessKind::Sequence(parts)
            | ProcessKind::Parallel(parts)
            | ProcessKind::Sync(_, parts) => parts.iter().for_each(|part| self.process(part)),
            ProcessKind::Choose(binder, body)
            | ProcessKind::Each(binder, body)
            | ProcessKind::EachSync(_, binder, body) => {
                self.under(Some(binder), |walk| walk.process(body))
            }
        }
    }

    fn prefix(&mut self, prefix: &'a Prefix) {
        self.action(&prefix.action, true);
        self.exprs(prefix.guard.iter().chain([&prefix.rate]));
        for update in &prefix.updates {
            let Name { text, span } = &update.variable;
            self.mention(self.as_global(text), text, *span);
            let sides = update.index.iter().chain([&update.value]);
            self.under(update.binder.as_ref(), |walk| walk.exprs(sides));
        }
    }

    /// `loops` are those of the `eval` whose names are not bound yet.
    fn eval(&mut self, eval: &'a Eval, loops: &'a [Loop]) {
        match loops {
            [Loop::For(binder), inner @ ..] => {
                self.under(Some(binder), |walk| walk.eval(eval, inner))
            }
            [
                Loop::Parametric {
                    name,
                    first,
                    step,
                    last,
                },
                inner @ ..,
            ] => {
                self.exprs([first, step, last]);
                self.with([name], |walk| walk.eval(eval, inner));
            }
            [] => {
                for query in &eval.queries {
                    if let Statistic::Quantile(level) = &query.statistic {
                        self.expr(level);
                    }
                    self.measure(&query.measure);
                    query.by.iter().for_each(|set| self.set(set));
                    let threshold = query.threshold.iter().map(|(_, bound)| bound);
                    self.exprs(
                        threshold
                            .chain(&query.delta)
                            .chain(query.bounds.iter().flatten()),
                    );
                }
            }
        }
    }

    fn measure(&mut self, measure: &'a Measure) {
        let ends = |bound: &'a Option<Bound>| bound.iter().flat_map(Bound::ends);
        match measure {
            Measure::Path(value) | Measure::LongRun { value, .. } => self.expr(value),
            Measure::Value {
                value,
                moment: Moment::At(moment) | Moment::When(moment),
                ..
            } => {
                self.exprs([value, moment]);
            }
            Measure::Eventually { bound, goal: test } | Measure::Always { bound, holds: test } => {
                self.exprs(ends(bound).chain([test]));
            }
            Measure::Until { holds, bound, goal } => self.exprs(ends(bound).chain([holds, goal])),
            Measure::Either {
                word,
                if_declared,
                otherwise,
            } => {
                let word = word.text.as_str();
                let is_declared = self.local(word).is_some()
                    || self.values.contains_key(word)
                    || self.operators.contains(word);
                self.measure(if is_declared { if_declared } else { otherwise });
            }
        }
    }

    fn resolve_undeclared(&mut self) {
        let symbols = self.found.iter().map(|one| &one.symbol);
        let free = symbols.filter(|symbol| matches!(symbol.kind, Kind::Action | Kind::Context));
        let free: FxHashMap<_, _> = free
            .map(|symbol| (symbol.name.clone(), symbol.kind))
            .collect();
        for (name, span) in std::mem::take(&mut self.undeclared) {
            if let Some(&kind) = free.get(name) {
                self.add(kind, name, span, false);
            }
        }
    }
}
