//! The entries of `store` and `every product`: facts, constraints and action constraints.

use pflan_syntax::ast::{self, BinaryOp, ExprKind, Item, Quantifier};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::source::Span;

use super::scope::{Local, Mode, Place, Scope};
use super::tables::Global;
use super::{Checked, Checker};
use crate::expr::Op;
use crate::model::{Constraint, ConstraintKind};

/// The entry that a conjunct is part of.
#[derive(Clone, Copy)]
struct Whole {
    span: Span,
    /// If not, it stands in `every product`.
    is_in_store: bool,
}

impl<'a> Checker<'a> {
    pub(super) fn check_stores(&mut self, items: &'a [Item]) {
        for item in items {
            let (Item::Store(constraints) | Item::EveryProduct(constraints)) = item else {
                continue;
            };
            for written in constraints {
                let whole = Whole {
                    span: written.span,
                    is_in_store: matches!(item, Item::Store(_)),
                };
                let _ = self.store_item(written, whole, &Scope::default());
            }
        }
    }

    fn store_item(
        &mut self,
        written: &'a ast::Expr,
        whole: Whole,
        scope: &Scope<'a>,
    ) -> Checked<()> {
        match &written.kind {
            ExprKind::Binary(BinaryOp::Implies, left, needed) => match &left.kind {
                ExprKind::Do(_) if !whole.is_in_store => {
                    let message = "`every product` speaks of features, and not of actions";
                    let error = Diagnostic::error(Code::MisplacedExpression, left.span, message);
                    self.fail(error.help("move this constraint to `store`"))
                }
                ExprKind::Do(action) => self.action_constraint(action, needed, written.span, scope),
                _ => self.conjunct(written, whole, scope),
            },
            ExprKind::Quantified {
                quantifier: Quantifier::All,
                binder,
                body,
            } => {
                let scopes = self.scopes(binder, scope)?;
                scopes
                    .iter()
                    .try_for_each(|scope| self.store_item(body, whole, scope))
            }
            _ => self.conjunct(written, whole, scope),
        }
    }

    fn action_constraint(
        &mut self,
        action: &'a ast::Action,
        needed: &'a ast::Expr,
        span: Span,
        scope: &Scope<'a>,
    ) -> Checked<()> {
        let named = action.span;
        let action = self.action_pattern(action, scope);
        let needed = self.proposition(needed, scope, Mode::new(Place::ActionConstraint))?;
        let entailed = self.model.exprs.build(Op::Entails, &[needed]);
        let site = self.model.site(span);
        let action = action?;
        self.model.constrained_actions.push((action.clone(), named));
        let constraints = self.action_constraints.0.entry(action).or_default();
        constraints.push((entailed, site));
        Ok(())
    }

    /// Looks through `and`, `all` and `let` for facts. Folding comes after, so `true -> has(f)` is
    /// a constraint.
    fn conjunct(&mut self, written: &'a ast::Expr, whole: Whole, scope: &Scope<'a>) -> Checked<()> {
        self.nested(written.span, |checker| checker.split(written, whole, scope))
    }

    fn split(&mut self, written: &'a ast::Expr, whole: Whole, scope: &Scope<'a>) -> Checked<()> {
        let (name, arguments) = match &written.kind {
            ExprKind::Binary(BinaryOp::And, left, right) => {
                self.conjunct(left, whole, scope)?;
                return self.conjunct(right, whole, scope);
            }
            ExprKind::Quantified {
                quantifier: Quantifier::All,
                binder,
                body,
            } => {
                let scopes = self.scopes(binder, scope)?;
                return scopes
                    .iter()
                    .try_for_each(|scope| self.conjunct(body, whole, scope));
            }
            ExprKind::Name(name) => match self.closedness.look_up(scope, name) {
                Some(Local::Argument(argument, outer)) => {
                    return self.conjunct(argument, whole, &outer);
                }
                Some(Local::Value(_)) => return self.constraint(written, whole, scope),
                None => (name, &[][..]),
            },
            ExprKind::Call { callee, arguments } => (&callee.text, &arguments[..]),
            _ => return self.constraint(written, whole, scope),
        };
        match (self.declarations.global(name), arguments) {
            (Some(Global::Let(definition)), _) => {
                let inner = self.enter_let(definition, arguments, written.span, scope)?;
                self.conjunct(definition.body, whole, &inner)
            }
            (Some(Global::Attribute(_)), _) => self.constraint(written, whole, scope),
            (_, [feature]) if name == "has" && whole.is_in_store => {
                let feature = self.feature(feature, scope)?;
                self.model.features[feature].fact = Some(self.model.site(written.span));
                Ok(())
            }
            _ => self.constraint(written, whole, scope),
        }
    }

    fn constraint(
        &mut self,
        written: &'a ast::Expr,
        whole: Whole,
        scope: &Scope<'a>,
    ) -> Checked<()> {
        let formula = self.proposition(written, scope, Mode::new(Place::Constraint))?;
        let site = self.model.site(whole.span);
        let exprs = &self.model.exprs;
        let kind = match exprs.traits(formula).is_logical {
            true => ConstraintKind::Logical(formula),
            false if exprs.op(formula) == Op::Bool(true) => return Ok(()),
            false => ConstraintKind::Invariant(formula),
        };
        let constraints = match whole.is_in_store {
            true => &mut self.model.constraints,
            false => &mut self.model.product_constraints,
        };
        constraints.push(Constraint { kind, site });
        Ok(())
    }
}
