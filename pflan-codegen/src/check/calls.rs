//! What is written as a call: built-in functions, logical atoms, attributes and `let`s.

use pflan_syntax::ast::{self, BinaryOp, ExprKind, Name};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::print;
use pflan_syntax::source::Span;

use super::scope::{Local, Mode, Place, Scope, Value};
use super::tables::{Definition, Global};
use super::{Checked, Checker, all};
use crate::expr::{Arity, Atom, Function, Op};
use crate::ids::{AttributeId, ExprId, FeatureId};
use crate::model::Site;
use crate::{limits, words};

pub fn built_in_calls<'n>() -> impl Iterator<Item = &'n str> {
    let functions = Function::callable().map(|(name, _)| name);
    ["has", "in", "installed", "entails", "ensure"]
        .into_iter()
        .chain(functions)
}

impl<'a> Checker<'a> {
    pub(super) fn call(
        &mut self,
        callee: &Name,
        arguments: &'a [ast::Expr],
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<Value> {
        let operator = self.declarations.operators.get(callee.text.as_str());
        let operator = operator.filter(|_| mode.is_query()).copied();
        let id = match (operator, self.declarations.global(&callee.text)) {
            (Some(definition), _) | (None, Some(Global::Let(definition))) => {
                return self.expand_let(definition, arguments, span, scope, mode);
            }
            (None, Some(Global::Attribute(attribute))) => {
                let [feature] = arguments else {
                    return self.fail(wrong_count(&callee.text, 1, arguments.len(), span));
                };
                self.attribute_of(attribute, callee, feature, scope, mode)?
            }
            _ => self.built_in(callee, arguments, span, scope, mode)?,
        };
        Ok(Value::Expr(id))
    }

    /// Fails unless the call at `span` gives a definition as many arguments as it takes.
    pub(super) fn expect_arguments<Body>(
        &mut self,
        definition: Definition<'a, Body>,
        given: usize,
        span: Span,
    ) -> Checked<()> {
        let (name, wanted) = (definition.name, definition.parameters.len());
        if wanted == given {
            return Ok(());
        }
        let error = wrong_count(&name.text, wanted, given, span);
        self.fail(error.related(name.span, "defined here"))
    }

    pub(super) fn expand_let(
        &mut self,
        definition: Definition<'a, ast::Expr>,
        arguments: &'a [ast::Expr],
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<Value> {
        let body = definition.body;
        let inner = self.enter_let(definition, arguments, span, scope)?;
        match arguments {
            [] => self.once(body, mode, |checker| checker.value(body, &inner, mode)),
            _ => self.value(body, &inner, mode),
        }
    }

    /// The scope of the body.
    pub(super) fn enter_let(
        &mut self,
        definition: Definition<'a, ast::Expr>,
        arguments: &'a [ast::Expr],
        span: Span,
        scope: &Scope<'a>,
    ) -> Checked<Scope<'a>> {
        let name = &definition.name.text;
        self.expect_arguments(definition, arguments.len(), span)?;
        if scope
            .callers()
            .any(|caller| std::ptr::eq(caller, definition.name))
        {
            let message = format!("`{name}` is defined by itself");
            let help = "a `let` cannot be recursive, and an operator only where its call gives \
                        the whole value";
            return self.fail(Diagnostic::error(Code::CyclicDefinition, span, message).help(help));
        }
        if scope.callers().count() == limits::LET_DEPTH {
            let message = format!("`let`s nest deeper than the limit of {}", limits::LET_DEPTH);
            return self.give_up(Diagnostic::error(Code::LimitExceeded, span, message));
        }
        let mut inner = scope.body_of(definition.name);
        for (parameter, argument) in definition.parameters.iter().zip(arguments) {
            let local = Local::Argument(argument, scope.clone());
            inner = self.closedness.bind(&inner, &parameter.text, local);
        }
        Ok(inner)
    }

    fn attribute_of(
        &mut self,
        attribute: AttributeId,
        callee: &Name,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let mut terms = Vec::new();
        for (test, feature) in self.cases(written, scope, mode)? {
            let attribute = &self.model.attributes[attribute];
            let declared = &self.model.features[feature];
            // A loop over `under(f)` meets parents too, so only naming one outright is an error.
            let is_named = match &written.kind {
                ExprKind::Name(name) => self.closedness.look_up(scope, name).is_none(),
                _ => true,
            };
            if is_named && !declared.children.is_empty() && !attribute.is_given_for(feature) {
                let (name, parent) = (&callee.text, words::name(&declared.name));
                let help = format!(
                    "for the total below it, write \
                     `sum f in under({parent}) {{ {name}(f) * installed(f) }}`"
                );
                let message = format!("`{parent}` is a parent with no `{name}` of its own");
                return self.fail(
                    Diagnostic::error(Code::MissingAttribute, written.span, message).help(help),
                );
            }
            self.has_read_missing_value |= !attribute.is_given_for(feature);
            let value = self.model.exprs.number(attribute.value(feature));
            terms.push(self.model.exprs.call(Function::Multiply, &[value, test]));
        }
        Ok(self.model.exprs.build(Op::Sum, &terms))
    }

    fn built_in(
        &mut self,
        callee: &Name,
        arguments: &'a [ast::Expr],
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let name = callee.text.as_str();
        if !built_in_calls().any(|known| known == name) {
            return Err(self.unknown_callee(callee));
        }
        if name == "ensure" {
            return self.ensure(arguments, span, scope, mode);
        }
        let function = Function::named(name);
        let wanted = match function.map(Function::arity) {
            Some(Arity::TwoOrMore) => arguments.len().max(2),
            Some(Arity::Two) => 2,
            Some(Arity::One) | None => 1,
        };
        if wanted != arguments.len() {
            return self.fail(wrong_count(name, wanted, arguments.len(), span));
        }
        let function = match (function, name) {
            (Some(function), _) => function,
            (_, "has") => {
                self.warn_of_negated_has(&arguments[0], span, mode);
                let has = self.test_feature(&arguments[0], scope, mode, has_atom)?;
                return Ok(self.question(has, mode));
            }
            (_, "installed") => {
                return self.test_feature(&arguments[0], scope, mode, Op::Installed);
            }
            (_, "in") => return self.context(&arguments[0], scope, mode),
            (_, "entails") => return self.entails(&arguments[0], span, scope, mode),
            _ => return Err(self.unknown_callee(callee)),
        };
        let operands = all(arguments.iter().map(|one| self.number(one, scope, mode)))?;
        let exprs = &mut self.model.exprs;
        Ok(match operands[..] {
            [_] => exprs.call(function, &operands),
            _ => operands[1..].iter().fold(operands[0], |left, &right| {
                exprs.call(function, &[left, right])
            }),
        })
    }

    fn ensure(
        &mut self,
        arguments: &'a [ast::Expr],
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let parts = match arguments {
            [test, message] => Some((test, &message.kind, None)),
            [test, message, value] => Some((test, &message.kind, Some(value))),
            _ => None,
        };
        let Some((test, ExprKind::Text(message), value)) = parts else {
            let message = "`ensure` takes a test, a message in quotes, and perhaps a value";
            let error = Diagnostic::error(Code::ArgumentCount, span, message);
            return self.fail(error.help("write `ensure(n > 0, \"n is {}\", n)`"));
        };
        let test = self.number(test, scope, mode)?;
        let value = match value {
            Some(value) => self.number(value, scope, mode)?,
            None => self.model.exprs.bool(true),
        };
        self.spend_on_text(message.len(), span)?;
        let description = Some(message.clone());
        let site = self.model.sites.intern(Site { span, description });
        let test = self.model.exprs.truth(test);
        Ok(self.model.exprs.build(Op::Ensure(site), &[test, value]))
    }

    fn test_feature(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
        test: fn(FeatureId) -> Op,
    ) -> Checked<ExprId> {
        let meant = self.meant_feature(written, scope, mode)?;
        let key = (meant, test(FeatureId(0)));
        if let Some(&known) = self.feature_tests.get(&key) {
            return Ok(known);
        }
        let cases = self.cases_of(meant, written.span)?.into_iter();
        let exprs = &mut self.model.exprs;
        let cases = cases.map(|(is_meant, feature)| {
            let holds = exprs.leaf(test(feature));
            exprs.and(&[is_meant, holds])
        });
        let cases: Vec<_> = cases.collect();
        let holds = exprs.or(&cases);
        self.feature_tests.insert(key, holds);
        Ok(holds)
    }

    /// Outside a proposition, a logical formula asks whether the store entails it.
    fn question(&mut self, formula: ExprId, mode: Mode) -> ExprId {
        match mode.is_logical() {
            true => formula,
            false => self.model.exprs.build(Op::Entails, &[formula]),
        }
    }

    fn warn_of_negated_has(&mut self, feature: &ast::Expr, span: Span, mode: Mode) {
        let is_condition = matches!(mode.place, Place::Guard | Place::ActionConstraint);
        let is_new = || !self.reported.contains(&(Some(span), false));
        if is_condition && mode.negated && !mode.entailed && is_new() {
            let message = "under `not` or before `->`, `has` counts as false only once the store \
                           rules the feature out";
            let help = format!(
                "to ask whether the feature is there now, write `installed({})`",
                print::expr(feature)
            );
            self.report(Diagnostic::warning(Code::NegatedHas, span, message).help(help));
        }
    }

    fn context(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let name = match &written.kind {
            ExprKind::Name(name) => match self.closedness.look_up(scope, name) {
                Some(Local::Argument(argument, outer)) => {
                    return self.context(argument, &outer, mode);
                }
                Some(Local::Value(value)) => self.describe(&value),
                None => name.clone(),
            },
            ExprKind::Text(name) | ExprKind::Hyphenated { name, .. } => name.clone(),
            _ => {
                return self.fail(Diagnostic::error(
                    Code::WrongKind,
                    written.span,
                    "expected the name of a context",
                ));
            }
        };
        let context = self.model.contexts.intern(name);
        let atom = self.model.exprs.leaf(Op::Atom(Atom::In(context)));
        Ok(self.question(atom, mode))
    }

    fn entails(
        &mut self,
        written: &'a ast::Expr,
        span: Span,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        if matches!(mode.place, Place::Constraint | Place::ActionConstraint) {
            let help = "write the proposition itself, or move the test to a guard";
            return self.fail(
                Diagnostic::error(
                    Code::MisplacedExpression,
                    span,
                    "a constraint cannot use `entails`",
                )
                .help(help),
            );
        }
        let mode = Mode {
            entailed: true,
            ..mode
        };
        let formula = self.proposition(written, scope, mode)?;
        Ok(self.model.exprs.build(Op::Entails, &[formula]))
    }

    /// `requires`, `xor` or `excludes`.
    pub(super) fn relation(
        &mut self,
        op: BinaryOp,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let [left, right] =
            [left, right].map(|side| self.test_feature(side, scope, mode, has_atom));
        let (left, right) = (left?, right?);
        let exprs = &mut self.model.exprs;
        let lacks_right = exprs.not(right);
        let formula = match op {
            BinaryOp::Requires => exprs.implies(left, right),
            BinaryOp::Xor => exprs.build(Op::Iff, &[left, lacks_right]),
            _ => exprs.implies(left, lacks_right),
        };
        Ok(self.question(formula, mode))
    }
}

fn wrong_count(name: &str, wanted: usize, given: usize, span: Span) -> Diagnostic {
    let plural = if wanted == 1 { "" } else { "s" };
    let message = format!("`{name}` takes {wanted} argument{plural}, but is given {given}");
    Diagnostic::error(Code::ArgumentCount, span, message)
}

fn has_atom(feature: FeatureId) -> Op {
    Op::Atom(Atom::Has(feature))
}
