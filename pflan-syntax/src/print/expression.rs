//! Expressions and sets, with no more parentheses than they need.

use pretty::DocAllocator;

use super::{Doc, INDENT, Printer};
use crate::ast::{BinaryOp, Binder, Comparison, Expr, ExprKind, Quantifier, Set, SetKind};
use crate::parse::is_plain_name;

/// A longer conjunction or disjunction keeps its parentheses, to stay within the parser's depth.
const LONGEST_FLAT_CHAIN: usize = 1000;

/// From loosest to tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Iff,
    Implies,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Unary,
    Atom,
}

impl<'a> Printer<'a> {
    pub(super) fn expr(&self, expr: &'a Expr) -> Doc<'a> {
        match &expr.kind {
            ExprKind::Number(value) => self.arena.text(number(*value)),
            ExprKind::Bool(truth) => self.arena.as_string(truth),
            ExprKind::Text(text) => self.quoted(text),
            ExprKind::Name(name) | ExprKind::Hyphenated { name, .. } => self.text(name),
            ExprKind::Index { array, index } => {
                self.label(&array.text) + self.expr(index).brackets()
            }
            ExprKind::Call { callee, arguments } => match (&*callee.text, &arguments[..]) {
                (name, [feature]) if self.takes_feature(name) => {
                    self.callee(name) + self.feature(feature).parens()
                }
                (name, _) => self.callee(name) + self.arguments(arguments),
            },
            ExprKind::Next {
                operator,
                arguments,
            } => self.text("#") + &operator.text + self.arguments(arguments),
            ExprKind::Rval(observed) => self.text("s.rval") + self.expr(observed).parens(),
            ExprKind::Do(action) => self.text("do") + self.action(action).parens(),
            ExprKind::Not(operand) => self.text("not ") + self.negated(operand),
            ExprKind::Negate(operand) => self.text("-") + self.operand(operand, Level::Atom),
            ExprKind::Binary(operator, left, right) => self.binary(expr, *operator, left, right),
            ExprKind::If {
                condition,
                then,
                otherwise,
            } => {
                let part = |word, part| self.text(word) + self.expr(part).nest(INDENT);
                let parts = [
                    part("if ", condition),
                    part("then ", then),
                    part("else ", otherwise),
                    self.text("fi"),
                ];
                self.arena.intersperse(parts, self.arena.line()).group()
            }
            ExprKind::Quantified {
                quantifier,
                binder,
                body,
            } => {
                let word = match quantifier {
                    Quantifier::Sum => "sum ",
                    Quantifier::All => "all ",
                    Quantifier::Any => "any ",
                };
                let body = self.binding([&binder.name], || self.expr(body));
                self.text(word) + self.binder(binder) + " " + self.braced(body)
            }
        }
    }

    /// In parentheses if it is looser than `loosest`.
    pub(super) fn operand(&self, expr: &'a Expr, loosest: Level) -> Doc<'a> {
        if level(expr) >= loosest {
            self.expr(expr)
        } else {
            self.expr(expr).nest(1).parens()
        }
    }

    /// Where a feature is expected, its name needs quotes only if it could mean something else.
    pub(super) fn feature(&self, feature: &'a Expr) -> Doc<'a> {
        match &feature.kind {
            ExprKind::Text(name) if self.can_unquote(name) => self.text(name),
            _ => self.expr(feature),
        }
    }

    pub(super) fn arguments(&self, arguments: &'a [Expr]) -> Doc<'a> {
        self.list(arguments.iter().map(|each| self.expr(each)))
            .parens()
    }

    pub(super) fn binder(&self, binder: &'a Binder) -> Doc<'a> {
        self.text(&binder.name.text) + " in " + self.set(&binder.set)
    }

    pub(super) fn set(&self, set: &'a Set) -> Doc<'a> {
        match &set.kind {
            SetKind::Named(name) => self.expr(name),
            SetKind::List(all) => self
                .list(all.iter().map(|each| self.feature(each)))
                .brackets(),
            SetKind::Under(top) => self.text("under") + self.feature(top).parens(),
            SetKind::Except(all, left_out) => match left_out.kind {
                SetKind::Except(..) => self.set(all) + " except " + self.set(left_out).parens(),
                _ => self.set(all) + " except " + self.set(left_out),
            },
            SetKind::Range(first, end) => {
                self.operand(first, Level::Sum) + ".." + self.operand(end, Level::Sum)
            }
        }
    }

    /// Without quotes, `do(` always asks for the last action.
    fn callee(&self, name: &'a str) -> Doc<'a> {
        match name {
            "do" => self.quoted(name),
            _ => self.label(name),
        }
    }

    fn takes_feature(&self, callee: &str) -> bool {
        self.attributes.contains(callee)
            || ["has", "installed"].contains(&callee) && !self.is_value(callee)
    }

    fn can_unquote(&self, name: &str) -> bool {
        let is_built_in = ["steps", "deadlock", "features"].contains(&name);
        self.knows_all_names && is_plain_name(name) && !is_built_in && !self.is_value(name)
    }

    /// `not a < b` is legal, but easy to misread.
    fn negated(&self, operand: &'a Expr) -> Doc<'a> {
        match operand.kind {
            ExprKind::Not(_) => self.expr(operand),
            _ => self.operand(operand, Level::Unary),
        }
    }

    fn binary(
        &self,
        whole: &'a Expr,
        operator: BinaryOp,
        left: &'a Expr,
        right: &'a Expr,
    ) -> Doc<'a> {
        let joined = |left, right| left + " " + sign(operator) + " " + right;
        let (first_level, later_level) = match operator {
            BinaryOp::Since => return joined(self.expr(left), self.expr(right)).parens(),
            BinaryOp::Requires | BinaryOp::Xor | BinaryOp::Excludes => {
                return joined(self.feature(left), self.feature(right));
            }
            BinaryOp::Compare(_) => {
                return joined(
                    self.operand(left, Level::Sum),
                    self.operand(right, Level::Sum),
                );
            }
            BinaryOp::Implies => {
                let right = self.arena.line() + self.operand(right, Level::Implies);
                return self.operand(left, Level::Or) + " ->" + right.nest(INDENT).group();
            }
            BinaryOp::Iff => (Level::Iff, Level::Implies),
            BinaryOp::Or => (Level::Or, Level::And),
            BinaryOp::And => (Level::And, Level::Not),
            BinaryOp::Add | BinaryOp::Subtract => (Level::Sum, Level::Product),
            BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder => {
                (Level::Product, Level::Unary)
            }
        };
        let operands = chain(whole, operator);
        // Short operands fill their lines; compound ones get a line each.
        let is_compound =
            |operand: &&Expr| level(operand) < Level::Not || level(operand) == Level::Product;
        let gap = match operands.iter().any(is_compound) {
            true => self.arena.line(),
            false => self.arena.softline(),
        };
        let later = operands[1..].iter().map(|operand| {
            gap.clone() + sign(operator) + " " + self.operand(operand, later_level).nest(INDENT)
        });
        (self.operand(operands[0], first_level) + self.arena.concat(later)).group()
    }
}

/// The operands of a run of one operator. Only `and` and `or` may lose their grouping.
fn chain(whole: &Expr, operator: BinaryOp) -> Vec<&Expr> {
    let operands = |regroup: bool| {
        let mut operands = Vec::new();
        let mut pending = vec![(whole, true)];
        while let Some((next, may_open)) = pending.pop() {
            match &next.kind {
                ExprKind::Binary(inner, left, right) if *inner == operator && may_open => {
                    pending.extend([(&**right, regroup), (&**left, true)]);
                }
                _ => operands.push(next),
            }
        }
        operands
    };
    let flat = operands(matches!(operator, BinaryOp::And | BinaryOp::Or));
    if flat.len() <= LONGEST_FLAT_CHAIN {
        flat
    } else {
        operands(false)
    }
}

fn level(expr: &Expr) -> Level {
    match &expr.kind {
        ExprKind::Number(value) if value.is_sign_negative() => Level::Unary,
        ExprKind::Negate(_) => Level::Unary,
        ExprKind::Not(_) => Level::Not,
        ExprKind::Binary(operator, ..) => match operator {
            BinaryOp::Iff => Level::Iff,
            BinaryOp::Implies => Level::Implies,
            BinaryOp::Or => Level::Or,
            BinaryOp::And => Level::And,
            BinaryOp::Compare(_) | BinaryOp::Requires | BinaryOp::Xor | BinaryOp::Excludes => {
                Level::Comparison
            }
            BinaryOp::Add | BinaryOp::Subtract => Level::Sum,
            BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder => Level::Product,
            BinaryOp::Since => Level::Atom,
        },
        _ => Level::Atom,
    }
}

pub(super) fn sign(operator: BinaryOp) -> &'static str {
    match operator {
        BinaryOp::Iff => "<->",
        BinaryOp::Implies => "->",
        BinaryOp::Or => "or",
        BinaryOp::And => "and",
        BinaryOp::Compare(Comparison::Less) => "<",
        BinaryOp::Compare(Comparison::LessOrEqual) => "<=",
        BinaryOp::Compare(Comparison::Greater) => ">",
        BinaryOp::Compare(Comparison::GreaterOrEqual) => ">=",
        BinaryOp::Compare(Comparison::Equal) => "==",
        BinaryOp::Compare(Comparison::NotEqual) => "!=",
        BinaryOp::Add => "+",
        BinaryOp::Subtract => "-",
        BinaryOp::Multiply => "*",
        BinaryOp::Divide => "/",
        BinaryOp::Remainder => "%",
        BinaryOp::Since => "since",
        BinaryOp::Requires => "requires",
        BinaryOp::Xor => "xor",
        BinaryOp::Excludes => "excludes",
    }
}

/// The shortest digits that read back as `value`.
pub(super) fn number(value: f64) -> String {
    if value == 0.0 || (1e-6..1e15).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
