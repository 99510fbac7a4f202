//! Processes: one instance for each list of arguments, with `choose` and `each` expanded.

use pflan_ir::Way;
use pflan_syntax::ast::{self, ActionKind, Item, Name, ProcessKind};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::source::Span;
use rustc_hash::FxHashMap;

use super::scope::{Local, Mode, Place, Scope, Value};
use super::tables::Definition;
use super::{Checked, Checker, Reported, all};
use crate::expr::Op;
use crate::ids::{ActionId, ExprId, Id, PrefixId, ProcessId, SiteId, TermId};
use crate::limits;
use crate::model::{Action, Prefix, Process, Terms, Update};

impl<'a> Checker<'a> {
    pub(super) fn check_processes(&mut self, items: &'a [Item]) {
        let top = Scope::default();
        for item in items {
            match (item, self.model.init) {
                (Item::Init(written), None) => {
                    let term = self.term(written, &top).unwrap_or(Terms::NIL);
                    self.model.init = Some((term, written.span));
                }
                (Item::Init(written), Some((_, first))) => {
                    let error =
                        Diagnostic::error(Code::DeclaredTwice, written.span, "a second `init`")
                            .related(first, "the first")
                            .help("to start both, write `init P || Q;`");
                    self.report(error);
                }
                // One that never runs is checked all the same.
                (
                    Item::Process {
                        name, parameters, ..
                    },
                    _,
                ) if parameters.is_empty() => {
                    let _ = self.instance(name, &[], name.span, &top);
                }
                _ => {}
            }
        }
        while let Some((id, body, scope)) = self.instances.unexpanded.pop() {
            self.model.processes[id].body = self.term(body, &scope).unwrap_or(Terms::NIL);
        }
    }

    fn term(&mut self, written: &'a ast::Process, scope: &Scope<'a>) -> Checked<TermId> {
        self.spend(1, written.span)?;
        Ok(match &written.kind {
            ProcessKind::Nil => Terms::NIL,
            ProcessKind::Call { name, arguments } => {
                let process = self.instance(name, arguments, written.span, scope)?;
                self.model.terms.call(process)
            }
            ProcessKind::Prefix(prefix, then) => self.prefixed(prefix, then, scope)?,
            ProcessKind::Choice(options) => {
                let options = self.terms(options, scope)?;
                self.model.terms.choice(options)
            }
            ProcessKind::Sequence(parts) => {
                let parts = self.terms(parts, scope)?.into_iter();
                let terms = &mut self.model.terms;
                parts.rfold(Terms::NIL, |then, first| terms.sequence(first, then))
            }
            ProcessKind::Parallel(parts) => {
                let parts = self.terms(parts, scope)?.into_iter();
                self.model.terms.parallel(parts.map(|part| (part, 1)))
            }
            ProcessKind::Choose(binder, body) => {
                let options = self.expansions(binder, body, scope)?;
                self.model.terms.choice(options)
            }
            ProcessKind::Sync(actions, sides) => {
                let sides = self.terms(sides, scope)?;
                self.sync(actions, sides, scope)?
            }
            ProcessKind::EachSync(actions, binder, body) => {
                let sides = self.expansions(binder, body, scope)?;
                self.sync(actions, sides, scope)?
            }
            ProcessKind::Each(binder, body) => {
                let parts = self.expansions(binder, body, scope)?.into_iter();
                self.model.terms.parallel(parts.map(|part| (part, 1)))
            }
        })
    }

    fn terms(&mut self, written: &'a [ast::Process], scope: &Scope<'a>) -> Checked<Vec<TermId>> {
        all(written.iter().map(|part| self.term(part, scope)))
    }

    fn expansions(
        &mut self,
        binder: &'a ast::Binder,
        body: &'a ast::Process,
        scope: &Scope<'a>,
    ) -> Checked<Vec<TermId>> {
        let scopes = self.scopes(binder, scope)?;
        scopes.iter().map(|scope| self.term(body, scope)).collect()
    }

    fn instance(
        &mut self,
        name: &Name,
        written: &'a [ast::Expr],
        span: Span,
        scope: &Scope<'a>,
    ) -> Checked<ProcessId> {
        let Definition {
            name,
            parameters,
            body,
        } = self.process_named(name, written.len(), span)?;
        let arguments = all(written.iter().map(|one| self.element(one, scope)))?;
        self.spend_on_text(name.text.len(), span)?;
        let key = (name.text.as_str(), arguments);
        if let Some(&id) = self.instances.ids.get(&key) {
            return Ok(id);
        }
        if self.model.processes.len() == limits::PROCESSES {
            let message = format!(
                "with this call of `{}`, the model has more than the limit of {} processes",
                name.text,
                limits::PROCESSES
            );
            let help = "each list of arguments makes a process: end a recursion with a guard on \
                        them, or count in a `var`";
            return self.give_up(Diagnostic::error(Code::LimitExceeded, span, message).help(help));
        }
        let mut inner = Scope::default();
        for (parameter, argument) in parameters.iter().zip(&key.1) {
            inner = self.bind(&inner, parameter, argument.clone());
        }
        let described: Vec<_> = key.1.iter().map(|value| self.describe(value)).collect();
        self.spend_on_text(described.iter().map(String::len).sum(), span)?;
        let id = self.model.processes.push(Process {
            name: match described[..] {
                [] => name.text.clone(),
                _ => format!("{}({})", name.text, described.join(", ")),
            },
            span: name.span,
            body: Terms::NIL,
        });
        self.instances.ids.insert(key, id);
        self.instances.unexpanded.push((id, body, inner));
        Ok(id)
    }

    pub(super) fn process_named(
        &mut self,
        name: &Name,
        arguments: usize,
        span: Span,
    ) -> Checked<Definition<'a, ast::Process>> {
        let Some(&definition) = self.declarations.processes.get(name.text.as_str()) else {
            return Err(self.unknown_process(name));
        };
        self.expect_arguments(definition, arguments, span)?;
        Ok(definition)
    }

    fn prefixed(
        &mut self,
        written: &'a ast::Prefix,
        then: &'a ast::Process,
        scope: &Scope<'a>,
    ) -> Checked<TermId> {
        let guard = written.guard.as_ref();
        let guard = guard
            .map(|guard| self.condition(guard, scope, Place::Guard))
            .transpose();
        let is_never = |guard| self.model.exprs.op(guard) == Op::Bool(false);
        if let Ok(Some(guard)) = guard
            && is_never(guard.0)
        {
            // What follows may lie out of range or recurse for ever. The prefix itself stays, as
            // a blocked process has not finished.
            let prefix = self.blocked_prefix(written, guard, scope)?;
            return Ok(self.model.terms.prefix(prefix, Terms::NIL));
        }
        let prefixes = guard.and_then(|guard| self.prefixes(written, guard, scope));
        let then = self.term(then, scope)?;
        let terms = &mut self.model.terms;
        let options = prefixes?
            .into_iter()
            .map(|prefix| terms.prefix(prefix, then));
        let options = options.collect();
        Ok(terms.choice(options))
    }

    fn blocked_prefix(
        &mut self,
        written: &'a ast::Prefix,
        guard: (ExprId, SiteId),
        scope: &Scope<'a>,
    ) -> Checked<PrefixId> {
        let action = match &written.action.kind {
            ActionKind::Named { name, .. } => {
                let name = self.action_name(name, scope);
                Action::Named { name, index: None }
            }
            _ => Action::Ask,
        };
        let prefix = Prefix {
            span: written.span,
            action: self.action_id(action),
            configures: None,
            guard: Some(guard),
            action_constraints: Vec::new(),
            ask: None,
            rate: (self.model.exprs.number(1.0), guard.1),
            is_immediate: false,
            updates: Vec::new(),
            is_checked_jointly: false,
        };
        self.prefix_id(prefix)
    }

    fn prefix_id(&mut self, prefix: Prefix) -> Checked<PrefixId> {
        let span = prefix.span;
        if let Action::Named { name, index } = &self.model.actions[prefix.action] {
            self.spend_on_text(name.len() + index.as_ref().map_or(0, String::len), span)?;
        }
        self.spend(prefix.action_constraints.len() + prefix.updates.len(), span)?;
        let id = self.model.prefixes.intern(prefix);
        self.limit_prefixes(id.index() + 1, span)?;
        Ok(id)
    }

    fn limit_prefixes(&mut self, count: usize, span: Span) -> Checked<()> {
        if count <= limits::EDGES {
            return Ok(());
        }
        let message = format!(
            "the model expands to more than the limit of {} prefixes",
            limits::EDGES
        );
        let help = "nested `choose` and `each` multiply their sizes: make a set smaller";
        self.give_up(Diagnostic::error(Code::LimitExceeded, span, message).help(help))
    }

    /// One prefix for each action that the text may mean.
    fn prefixes(
        &mut self,
        written: &'a ast::Prefix,
        guard: Option<(ExprId, SiteId)>,
        scope: &Scope<'a>,
    ) -> Checked<Vec<PrefixId>> {
        let actions = self.actions(&written.action, scope);
        let ask = match &written.action.kind {
            ActionKind::Ask(asked) => self.condition(asked, scope, Place::Ask).map(Some),
            _ => Ok(None),
        };
        let draw = self.draw(&written.action, scope);
        let immediate = self.immediate(&written.rate, scope.binds("immediate"));
        let rate = match immediate.map(|arguments| self.weight(arguments, written.rate.span)) {
            None => self.rate(&written.rate, scope),
            Some(Ok(Some(weight))) => self.rate(weight, scope),
            Some(Ok(None)) => Ok((
                self.model.exprs.number(1.0),
                self.model.site(written.rate.span),
            )),
            Some(Err(reported)) => Err(reported),
        };
        let updates = self.updates(&written.updates, scope)?;
        let (ask, draw, rate) = (ask?, draw?, rate?);

        let mut prefixes = Vec::new();
        for (is_meant, action) in actions? {
            let guard = match guard {
                _ if self.model.exprs.op(is_meant) == Op::Bool(true) => guard,
                Some((guard, site)) => Some((self.model.exprs.and(&[guard, is_meant]), site)),
                None => Some((is_meant, self.model.site(written.action.span))),
            };
            let prefix = Prefix {
                span: written.span,
                configures: match action {
                    Action::Select(feature) => Some(Way::Select(feature)),
                    _ => draw,
                },
                action_constraints: self.action_constraints.on(&action),
                action: self.action_id(action),
                guard,
                ask,
                rate,
                is_immediate: immediate.is_some(),
                updates: updates.clone(),
                is_checked_jointly: false,
            };
            prefixes.push(self.prefix_id(prefix)?);
        }
        Ok(prefixes)
    }

    fn action_id(&mut self, action: Action) -> ActionId {
        if let Some(id) = self.model.actions.find(&action) {
            return id;
        }
        let id = self.model.actions.intern(action);
        let name = match &self.model.actions[id] {
            Action::Named { name, .. } => name,
            // `do(configure)` matches it, as it does an action that the model calls so.
            Action::Configure => "configure",
            _ => return id,
        };
        let siblings = self.instances.actions.entry(name.to_owned());
        siblings.or_default().push(id);
        id
    }

    fn condition(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        place: Place,
    ) -> Checked<(ExprId, SiteId)> {
        let formula = self.proposition(written, scope, Mode::new(place))?;
        let entailed = self.model.exprs.build(Op::Entails, &[formula]);
        Ok((entailed, self.model.site(written.span)))
    }

    fn rate(&mut self, written: &'a ast::Expr, scope: &Scope<'a>) -> Checked<(ExprId, SiteId)> {
        let rate = self.number(written, scope, Mode::new(Place::Value))?;
        match self.model.exprs.constant(rate) {
            Some(value) if value < 0.0 => {
                let message = match value > -1e-4 {
                    true => format!("the rate {value:e} is negative"),
                    false => format!("the rate {value} is negative"),
                };
                let error = Diagnostic::error(Code::InvalidValue, written.span, message);
                self.fail(error.help("a rate is a weight: 0 disables the prefix"))
            }
            _ => Ok((rate, self.model.site(written.span))),
        }
    }

    fn updates(&mut self, written: &'a [ast::Update], scope: &Scope<'a>) -> Checked<Vec<Update>> {
        let mode = Mode::new(Place::Value);
        let mut updates = Vec::<Update>::new();
        let mut earlier = FxHashMap::default();
        for update in written {
            let scopes = match &update.binder {
                Some(binder) => self.scopes(binder, scope)?,
                None => vec![scope.clone()],
            };
            let site = self.model.site(update.span);
            for scope in &scopes {
                let target = self.variable(&update.variable, update.index.as_ref(), scope, mode);
                let (target, value) = (target?, self.number(&update.value, scope, mode)?);
                match earlier.insert(target, (value, update.span)) {
                    None => updates.push(Update {
                        target,
                        value,
                        site,
                    }),
                    Some((same, _)) if same == value => {}
                    Some((_, first)) => return Err(self.updated_twice(update, first)),
                }
            }
        }
        Ok(updates)
    }

    fn updated_twice(&mut self, update: &ast::Update, first: Span) -> Reported {
        let message = format!("this prefix gives `{}` two values", update.variable.text);
        let error = Diagnostic::error(Code::UpdatedTwice, update.span, message);
        self.report(match first == update.span {
            true => error.help("two rounds of the loop set the same element"),
            false => error
                .related(first, "the other value")
                .help("updates happen together and all read the old state: keep one"),
        })
    }

    /// The actions that the text may mean, each with the test for it.
    pub(super) fn actions(
        &mut self,
        written: &'a ast::Action,
        scope: &Scope<'a>,
    ) -> Checked<Vec<(ExprId, Action)>> {
        let mode = Mode::new(Place::Value);
        let always = self.model.exprs.bool(true);
        let (feature, make): (_, fn(_) -> _) = match &written.kind {
            ActionKind::Ask(_) => return Ok(vec![(always, Action::Ask)]),
            ActionKind::Named { name, index } => {
                let index = index.as_ref().map(|index| self.element(index, scope));
                let index = index.transpose()?.map(|index| self.describe(&index));
                return Ok(vec![(
                    always,
                    named_action(self.action_name(name, scope), index),
                )]);
            }
            ActionKind::Replace(old, new) => {
                let (olds, news) = (self.cases(old, scope, mode), self.cases(new, scope, mode));
                let (olds, news) = (olds?, news?);
                self.limit_prefixes(olds.len() * news.len(), written.span)?;
                self.spend(olds.len() * news.len(), written.span)?;
                let pairs = olds
                    .iter()
                    .flat_map(|old| news.iter().map(move |new| (old, new)));
                let exprs = &mut self.model.exprs;
                let actions = pairs
                    .map(|(old, new)| (exprs.and(&[old.0, new.0]), Action::Replace(old.1, new.1)));
                return Ok(actions.collect());
            }
            ActionKind::Configure(_) => return Ok(vec![(always, Action::Configure)]),
            ActionKind::Select(feature) => (feature, Action::Select),
            ActionKind::Install(feature) => (feature, Action::Install),
            ActionKind::Uninstall(feature) => (feature, Action::Uninstall),
        };
        let cases = self.cases(feature, scope, mode)?.into_iter();
        Ok(cases
            .map(|(is_meant, feature)| (is_meant, make(feature)))
            .collect())
    }

    /// The action in `do(..)`.
    pub(super) fn action_pattern(
        &mut self,
        written: &'a ast::Action,
        scope: &Scope<'a>,
    ) -> Checked<Action> {
        let (code, problem) = match &self.actions(written, scope)?[..] {
            [(_, Action::Ask)] => (Code::WrongKind, "`ask` is no action that `do` can name"),
            [(_, Action::Configure)] => (
                Code::WrongKind,
                "`do` cannot tell the forms of `configure` apart: write `do(configure)`",
            ),
            [(test, action)] if self.model.exprs.op(*test) == Op::Bool(true) => {
                return Ok(action.clone());
            }
            _ => (
                Code::NotConstant,
                "in `do`, an index must be known at compile time and lie in the array",
            ),
        };
        self.fail(Diagnostic::error(code, written.span, problem))
    }

    /// A name that is bound to a feature is the action of that feature's name.
    fn action_name(&mut self, name: &Name, scope: &Scope<'a>) -> String {
        let bound = match self.closedness.look_up(scope, &name.text) {
            Some(Local::Value(value)) => Some(value),
            Some(Local::Argument(argument, outer)) => match &argument.kind {
                ast::ExprKind::Name(text) => {
                    let (text, span) = (text.clone(), argument.span);
                    return self.action_name(&Name { text, span }, &outer);
                }
                _ => self.value(argument, &outer, Mode::new(Place::Value)).ok(),
            },
            None => None,
        };
        match bound {
            Some(value @ (Value::Feature(_) | Value::Text(..))) => self.describe(&value),
            _ => name.text.clone(),
        }
    }
}

/// The action of the feature `sensor[2]` is the action `sensor` with the index 2.
fn named_action(name: String, index: Option<String>) -> Action {
    let element = name
        .strip_suffix(']')
        .and_then(|rest| rest.rsplit_once('['));
    match (element, index) {
        (Some((array, element)), None) => Action::Named {
            name: array.to_owned(),
            index: Some(element.to_owned()),
        },
        (_, index) => Action::Named { name, index },
    }
}
