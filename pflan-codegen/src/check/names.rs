//! Finds unknown names, even in text that expansion never reaches.

use pflan_syntax::ast::{
    Action, ActionKind, BinaryOp, Binder, Draw, Expr, ExprKind, Item, Name, Prefix, Process,
    ProcessKind, Set, SetKind,
};
use pflan_syntax::source::Span;

use super::Checker;
use super::calls::built_in_calls;
use super::tables::Global;

pub const BUILT_IN_NAMES: [&str; 4] = ["steps", "deadlock", "complete", "time"];

impl<'a> Checker<'a> {
    pub(super) fn check_names(&mut self, items: &'a [Item]) {
        let mut walk = Walk {
            checker: self,
            locals: Vec::new(),
        };
        for item in items {
            match item {
                Item::Let {
                    parameters, body, ..
                } => walk.with(parameters, |walk| walk.expr(body)),
                Item::Process {
                    parameters, body, ..
                } => walk.with(parameters, |walk| walk.process(body)),
                Item::Init(body) => walk.process(body),
                Item::Store(constraints) | Item::EveryProduct(constraints) => {
                    constraints.iter().for_each(|one| walk.expr(one))
                }
                Item::Queries(queries) => {
                    for operator in &queries.operators {
                        walk.with(&operator.parameters, |walk| walk.expr(&operator.body));
                    }
                }
                _ => {}
            }
        }
    }
}

struct Walk<'c, 'a> {
    checker: &'c mut Checker<'a>,
    locals: Vec<&'a str>,
}

impl<'a> Walk<'_, 'a> {
    fn with(&mut self, names: &'a [Name], walk: impl FnOnce(&mut Self)) {
        let outer = self.locals.len();
        self.locals
            .extend(names.iter().map(|name| name.text.as_str()));
        walk(self);
        self.locals.truncate(outer);
    }

    fn binding(&mut self, binder: &'a Binder, walk: impl FnOnce(&mut Self)) {
        self.set(&binder.set);
        self.with(std::slice::from_ref(&binder.name), walk);
    }

    fn is_known(&self, name: &str) -> bool {
        self.locals.contains(&name)
            || self.checker.declarations.global(name).is_some()
            || self.checker.family(name).is_some()
            || BUILT_IN_NAMES.contains(&name)
    }

    /// Whether a hyphenated name is neither a feature nor a slip for one.
    fn is_difference(&self, name: &str) -> bool {
        let starts_known = name
            .split('-')
            .next()
            .is_some_and(|first| self.is_known(first));
        !self.is_known(name) && (starts_known || !self.checker.resembles_feature(name))
    }

    fn name(&mut self, name: &str, span: Span) {
        if !self.is_known(name) {
            self.checker.unknown_name(name, span, &self.locals);
        }
    }

    fn feature(&mut self, written: &'a Expr) {
        match &written.kind {
            ExprKind::Name(name) | ExprKind::Text(name) | ExprKind::Hyphenated { name, .. } => {
                if !self.is_known(name) {
                    self.checker.unknown_feature(name, written.span);
                }
            }
            _ => self.expr(written),
        }
    }

    fn expr(&mut self, written: &'a Expr) {
        match &written.kind {
            ExprKind::Number(_) | ExprKind::Bool(_) | ExprKind::Text(_) => {}
            ExprKind::Name(name) => self.name(name, written.span),
            ExprKind::Hyphenated { name, otherwise } => match otherwise {
                Some(difference) if self.is_difference(name) => self.expr(difference),
                _ => self.feature(written),
            },
            ExprKind::Index { array, index } => {
                self.name(&array.text, array.span);
                self.expr(index);
            }
            ExprKind::Call { callee, arguments }
            | ExprKind::Next {
                operator: callee,
                arguments,
            } => {
                self.call(callee, arguments);
            }
            ExprKind::Do(action) => self.action(action),
            ExprKind::Rval(operand) | ExprKind::Not(operand) | ExprKind::Negate(operand) => {
                self.expr(operand)
            }
            ExprKind::Binary(
                BinaryOp::Requires | BinaryOp::Xor | BinaryOp::Excludes,
                left,
                right,
            ) => {
                self.feature(left);
                self.feature(right);
            }
            ExprKind::Binary(_, left, right) => {
                self.expr(left);
                self.expr(right);
            }
            ExprKind::If {
                condition,
                then,
                otherwise,
            } => {
                [condition, then, otherwise]
                    .into_iter()
                    .for_each(|part| self.expr(part));
            }
            ExprKind::Quantified { binder, body, .. } => {
                self.binding(binder, |walk| walk.expr(body))
            }
        }
    }

    fn call(&mut self, callee: &Name, arguments: &'a [Expr]) {
        let name = callee.text.as_str();
        let is_operator = self.checker.declarations.operators.contains_key(name);
        let global = self.checker.declarations.global(name);
        match (global, name) {
            (Some(Global::Let(_)), _) => {
                // A name alone may be a context or an action there.
                let is_bare = |one: &&Expr| {
                    matches!(one.kind, ExprKind::Name(_) | ExprKind::Hyphenated { .. })
                };
                arguments
                    .iter()
                    .filter(|one| !is_bare(one))
                    .for_each(|one| self.expr(one));
            }
            _ if is_operator => arguments.iter().for_each(|one| self.expr(one)),
            (Some(Global::Attribute(_)), _) | (_, "has" | "installed") => {
                arguments.iter().for_each(|one| self.feature(one));
            }
            (_, "in") => {}
            _ if built_in_calls().any(|known| known == name) => {
                arguments.iter().for_each(|one| self.expr(one))
            }
            _ => {
                self.checker.unknown_callee(callee);
            }
        }
    }

    fn set(&mut self, set: &'a Set) {
        match &set.kind {
            SetKind::Named(Expr {
                kind: ExprKind::Name(name),
                span,
            }) => {
                if name != "features" && !self.is_known(name) {
                    self.checker.unknown_set(name, *span);
                }
            }
            SetKind::Named(feature) | SetKind::Under(feature) => self.feature(feature),
            SetKind::List(elements) => elements.iter().for_each(|one| self.expr(one)),
            SetKind::Except(whole, part) => {
                self.set(whole);
                self.set(part);
            }
            SetKind::Range(first, end) => {
                self.expr(first);
                self.expr(end);
            }
        }
    }

    fn action(&mut self, action: &'a Action) {
        match &action.kind {
            ActionKind::Named { index, .. } => index.iter().for_each(|index| self.expr(index)),
            ActionKind::Install(feature)
            | ActionKind::Uninstall(feature)
            | ActionKind::Select(feature) => self.feature(feature),
            ActionKind::Configure(Draw::Walk { feature, chance }) => {
                self.with(std::slice::from_ref(feature), |walk| walk.expr(chance));
            }
            ActionKind::Configure(Draw::Uniform | Draw::Listed) => {}
            ActionKind::Replace(old, new) => {
                self.feature(old);
                self.feature(new);
            }
            ActionKind::Ask(asked) => self.expr(asked),
        }
    }

    fn process(&mut self, process: &'a Process) {
        match &process.kind {
            ProcessKind::Nil => {}
            ProcessKind::Call { name, arguments } => {
                let _ = self
                    .checker
                    .process_named(name, arguments.len(), process.span);
                arguments.iter().for_each(|one| self.expr(one));
            }
            ProcessKind::Prefix(prefix, then) => {
                self.prefix(prefix);
                self.process(then);
            }
            ProcessKind::Choice(parts)
            | ProcessKind::Sequence(parts)
            | ProcessKind::Parallel(parts) => {
                parts.iter().for_each(|part| self.process(part));
            }
            ProcessKind::Choose(binder, body) | ProcessKind::Each(binder, body) => {
                self.binding(binder, |walk| walk.process(body));
            }
            ProcessKind::Sync(actions, sides) => {
                actions.iter().for_each(|action| self.action(action));
                sides.iter().for_each(|side| self.process(side));
            }
            ProcessKind::EachSync(actions, binder, body) => {
                actions.iter().for_each(|action| self.action(action));
                self.binding(binder, |walk| walk.process(body));
            }
        }
    }

    fn prefix(&mut self, prefix: &'a Prefix) {
        prefix.guard.iter().for_each(|guard| self.expr(guard));
        self.action(&prefix.action);
        if let ActionKind::Named { name, .. } = &prefix.action.kind {
            let actions = &mut self.checker.instances.actions;
            actions.entry(name.text.clone()).or_default();
        }
        match self
            .checker
            .immediate(&prefix.rate, self.locals.contains(&"immediate"))
        {
            Some(weights) => weights.iter().for_each(|weight| self.expr(weight)),
            None => self.expr(&prefix.rate),
        }
        for update in &prefix.updates {
            self.name(&update.variable.text, update.variable.span);
            let sides = |walk: &mut Self| {
                update
                    .index
                    .iter()
                    .chain([&update.value])
                    .for_each(|one| walk.expr(one))
            };
            match &update.binder {
                Some(binder) => self.binding(binder, sides),
                None => sides(self),
            }
        }
    }
}
