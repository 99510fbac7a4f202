//! Expressions: names, operators and loops.

use pflan_ir::expr::Comparison;
use pflan_syntax::ast::{self, BinaryOp, Binder, ExprKind, Name, Quantifier};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::source::Span;

use super::scope::{Local, Mode, Place, Scope, Value};
use super::tables::Global;
use super::{Checked, Checker, Reported};
use crate::expr::{Function, Op, Total};
use crate::ids::ExprId;
use crate::model::Site;
use crate::{limits, words};

impl<'a> Checker<'a> {
    /// An operand of arithmetic, where a logical atom has no meaning.
    pub(super) fn number(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let value = self.value(written, scope, mode)?;
        self.as_number(value, written.span, mode)
    }

    pub(super) fn proposition(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let value = self.value(written, scope, mode)?;
        let id = self.as_expr(value, written.span, mode)?;
        Ok(self.model.exprs.truth(id))
    }

    fn as_number(&mut self, value: Value, span: Span, mode: Mode) -> Checked<ExprId> {
        let id = self.as_expr(value, span, mode)?;
        if !self.model.exprs.traits(id).is_logical {
            return Ok(id);
        }
        let message = "here `has` and `in` may stand only under `not`, `and`, `or`, `->`, `<->`, \
                       `all` and `any`";
        let help = "to compute with a feature, test the state with `installed(f)`";
        self.fail(Diagnostic::error(Code::MisplacedExpression, span, message).help(help))
    }

    fn as_expr(&mut self, value: Value, span: Span, mode: Mode) -> Checked<ExprId> {
        if let Value::Expr(id) = value {
            return Ok(id);
        }
        let name = self.describe(&value);
        let error = match value {
            Value::Feature(feature) if mode.place == Place::Observation => {
                return Ok(self.model.exprs.leaf(Op::Installed(feature)));
            }
            Value::Text(..) if mode.is_query() && self.family(&name).is_none() => {
                Diagnostic::error(Code::WrongKind, span, "a string has no value")
                    .help(format!("to observe it, write `s.rval(\"{name}\")`"))
            }
            Value::Text(..) if !self.declarations.features.contains_key(&name) => {
                return Err(self.unknown_feature(&name, span));
            }
            _ => {
                let written = words::name(&name);
                Diagnostic::error(
                    Code::WrongKind,
                    span,
                    format!("the feature `{name}` has no value"),
                )
                .help(format!("write `installed({written})` or `has({written})`"))
            }
        };
        self.fail(error)
    }

    pub(super) fn value(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<Value> {
        self.nested(written.span, |checker| checker.expand(written, scope, mode))
    }

    fn expand(&mut self, written: &'a ast::Expr, scope: &Scope<'a>, mode: Mode) -> Checked<Value> {
        let span = written.span;
        if let ExprKind::Text(text) | ExprKind::Name(text) = &written.kind {
            self.spend_on_text(text.len(), span)?;
        }
        let id = match &written.kind {
            ExprKind::Number(value) => self.model.exprs.number(*value),
            ExprKind::Bool(holds) => self.model.exprs.bool(*holds),
            ExprKind::Text(text) => return Ok(Value::Text(text.as_str().into(), span)),
            ExprKind::Name(name) => return self.name(name, span, scope, mode),
            ExprKind::Hyphenated { name, otherwise } => {
                return match (self.declarations.features.get(name), otherwise) {
                    (Some(&feature), _) => Ok(Value::Feature(feature)),
                    (None, _) if self.is_reported(span) => Err(Reported),
                    (None, Some(difference)) => self.value(difference, scope, mode),
                    (None, None) => Err(self.unknown_feature(name, span)),
                };
            }
            ExprKind::Index { array, index } => {
                let is_variable = self.declarations.global(&array.text).is_some();
                if self.is_family(array) && !is_variable {
                    return self.feature(written, scope).map(Value::Feature);
                }
                self.variable(array, Some(index), scope, mode)?
            }
            ExprKind::Call { callee, arguments } => {
                return self.call(callee, arguments, span, scope, mode);
            }
            ExprKind::Next { .. } => {
                let message = "`#` can only give the whole value of a query or an operator";
                let help = "carry what is needed as an argument: `#Op(sum + x)`, not `x + #Op()`";
                return self
                    .fail(Diagnostic::error(Code::MisplacedExpression, span, message).help(help));
            }
            ExprKind::Rval(what) => self.rval(what, span, scope, mode)?,
            ExprKind::Do(action) => self.last_action(action, span, scope, mode)?,
            ExprKind::Not(operand) => {
                let operand = self.proposition(operand, scope, mode.flipped())?;
                self.model.exprs.not(operand)
            }
            ExprKind::Negate(operand) => {
                let operand = self.number(operand, scope, mode)?;
                self.model.exprs.call(Function::Negate, &[operand])
            }
            ExprKind::Binary(op, left, right) => {
                self.binary(written, *op, left, right, scope, mode)?
            }
            ExprKind::If {
                condition,
                then,
                otherwise,
            } => {
                let condition = self.number(condition, scope, mode)?;
                if let Some(value) = self.model.exprs.constant(condition) {
                    return self.value(if value != 0.0 { then } else { otherwise }, scope, mode);
                }
                let then = self.number(then, scope, mode);
                let otherwise = self.number(otherwise, scope, mode);
                self.model.exprs.choose(condition, then?, otherwise?)
            }
            ExprKind::Quantified {
                quantifier,
                binder,
                body,
            } => {
                return self.once(written, mode, |checker| {
                    let id = checker.quantified(*quantifier, binder, body, scope, mode)?;
                    Ok(Value::Expr(id))
                });
            }
        };
        let traits = self.model.exprs.traits(id);
        if traits.is_logical && traits.size as usize > limits::EXPANSION {
            // The store spells out a piece each time that it is used.
            self.spend(traits.size as usize, span)?;
        }
        if traits.size > limits::EVALUATED_PIECES {
            let message = format!(
                "written out, this expression has more than the limit of {} pieces",
                limits::EVALUATED_PIECES
            );
            return self.give_up(Diagnostic::error(Code::LimitExceeded, span, message));
        }
        if traits.depth > limits::EXPRESSION_DEPTH {
            let message = format!(
                "this expression is nested deeper than the limit of {}",
                limits::EXPRESSION_DEPTH
            );
            return self.fail(Diagnostic::error(Code::LimitExceeded, span, message));
        }
        Ok(Value::Expr(id))
    }

    /// Expands `written` only once if it turns out to read no local name from outside.
    pub(super) fn once(
        &mut self,
        written: &'a ast::Expr,
        mode: Mode,
        expand: impl FnOnce(&mut Self) -> Checked<Value>,
    ) -> Checked<Value> {
        let key = (std::ptr::from_ref(written), mode);
        if let Some(&id) = self.closed.get(&key) {
            return Ok(Value::Expr(id));
        }
        let mark = self.closedness.mark();
        let value = expand(self);
        if let (true, Ok(Value::Expr(id))) = (self.closedness.is_closed_since(mark), &value) {
            self.closed.insert(key, *id);
        }
        value
    }

    fn name(&mut self, text: &str, span: Span, scope: &Scope<'a>, mode: Mode) -> Checked<Value> {
        match self.closedness.look_up(scope, text) {
            Some(Local::Value(value)) => return Ok(value),
            Some(Local::Argument(argument, outer)) => return self.value(argument, &outer, mode),
            None => {}
        }
        let name = || Name {
            text: text.to_owned(),
            span,
        };
        let op = match self.declarations.global(text) {
            Some(Global::Const(_)) => {
                let value = self.constant_named(&name())?;
                return Ok(Value::Expr(self.model.exprs.number(value)));
            }
            Some(Global::Parameter(id)) => Op::Parameter(id),
            Some(Global::Attribute(attribute)) => Op::Total(Total {
                attribute,
                added: None,
                removed: None,
            }),
            Some(Global::Let(definition)) => {
                return self.expand_let(definition, &[], span, scope, mode);
            }
            Some(_) => return self.variable(&name(), None, scope, mode).map(Value::Expr),
            None => match (self.declarations.features.get(text), text) {
                (Some(&feature), _) => return Ok(Value::Feature(feature)),
                (None, "steps") => self.in_query(Op::Steps, text, span, mode)?,
                (None, "time") => self.time(span, mode)?,
                (None, "deadlock") => self.in_query(Op::Deadlock, text, span, mode)?,
                (None, "complete") => self.complete(span, mode)?,
                (None, _) => return Err(self.unknown_name(text, span, &[])),
            },
        };
        Ok(Value::Expr(self.model.exprs.leaf(op)))
    }

    pub(super) fn in_query<T>(
        &mut self,
        value: T,
        word: &str,
        span: Span,
        mode: Mode,
    ) -> Checked<T> {
        if mode.is_query() {
            return Ok(value);
        }
        let error = Diagnostic::error(
            Code::MisplacedExpression,
            span,
            format!("`{word}` can be used only in a query"),
        );
        self.fail(error.help(match word {
            "s.rval" => "write what it would observe, without quotes",
            "steps" => "count the steps in a `var`",
            "deadlock" => "nothing happens in a deadlock, so no prefix can react to one",
            _ => "keep what the model must know in a `var`",
        }))
    }

    /// A variable, or an element of an array.
    pub(super) fn variable(
        &mut self,
        name: &Name,
        index: Option<&'a ast::Expr>,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let text = &name.text;
        let error =
            |code, problem| Diagnostic::error(code, name.span, format!("`{text}` {problem}"));
        let error = match (self.declarations.global(text), index) {
            (Some(Global::Variable(id)), None) => {
                return Ok(self.model.exprs.leaf(Op::Variable(id)));
            }
            (Some(Global::Array { first, length }), Some(index)) => {
                let index = self.index(name, length, index, scope, mode)?;
                return Ok(self
                    .model
                    .exprs
                    .build(Op::Element { first, length }, &[index]));
            }
            (Some(Global::Array { .. }), None) => error(Code::WrongKind, "is an array")
                .help(format!("name one element, as in `{text}[0]`")),
            (Some(Global::Pending), _) => error(Code::NotConstant, "is not known at compile time")
                .help(super::declarations::KNOWN_AT_COMPILE_TIME),
            (Some(Global::Broken), _) => return Err(Reported),
            _ => {
                let wanted = match index {
                    Some(_) if !self.is_family(name) => "an array",
                    _ => "a variable",
                };
                let Some(error) = self.wrong_kind(text, name.span, wanted) else {
                    return Err(self.unknown_name(text, name.span, &[]));
                };
                match index {
                    Some(_) => error,
                    None => error.help("only what `var` declares can be updated"),
                }
            }
        };
        self.fail(error)
    }

    /// An index that is out of range is a fault only once a run reads it, as a guard may shield it.
    pub(super) fn index(
        &mut self,
        array: &Name,
        length: u32,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let value = self.number(written, scope, mode)?;
        self.spend_on_text(array.text.len(), array.span)?;
        let site = self.model.sites.intern(Site {
            span: written.span,
            description: Some(format!("`{}`, which has {length} elements", array.text)),
        });
        let index = self.model.exprs.build(Op::Index { length, site }, &[value]);
        let exprs = &self.model.exprs;
        let is_certain = scope.is_empty() && exprs.constant(value).is_some();
        if length == 0 || (is_certain && exprs.constant(index).is_none()) {
            let value = self.describe(&Value::Expr(value));
            let message = format!("the index {value} is out of range for `{}`", array.text);
            let help = match length {
                0 => "the array is empty".to_owned(),
                _ => format!("its indices are the whole numbers from 0 to {}", length - 1),
            };
            return self
                .fail(Diagnostic::error(Code::IndexOutOfRange, written.span, message).help(help));
        }
        Ok(index)
    }

    fn binary(
        &mut self,
        whole: &'a ast::Expr,
        op: BinaryOp,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let function = match op {
            BinaryOp::And | BinaryOp::Or => {
                let chain = chain(whole, |other| other == op).into_iter();
                let junction = if op == BinaryOp::And { Op::And } else { Op::Or };
                return self.junction(junction, chain.map(|(_, operand)| (operand, scope)), mode);
            }
            BinaryOp::Add | BinaryOp::Subtract => return self.sum(whole, scope, mode),
            BinaryOp::Implies => {
                let premise = self.proposition(left, scope, mode.flipped())?;
                if self.model.exprs.op(premise) == Op::Bool(false) {
                    return Ok(self.model.exprs.bool(true));
                }
                let conclusion = self.proposition(right, scope, mode)?;
                return Ok(self.model.exprs.implies(premise, conclusion));
            }
            BinaryOp::Iff => {
                let mode = Mode {
                    negated: true,
                    ..mode
                };
                let sides = [left, right].map(|side| self.proposition(side, scope, mode));
                return Ok(self.model.exprs.build(Op::Iff, &[sides[0]?, sides[1]?]));
            }
            BinaryOp::Compare(comparison) => {
                return self.comparison(comparison, left, right, scope, mode);
            }
            BinaryOp::Since => return self.since(left, right, whole.span, scope, mode),
            BinaryOp::Requires | BinaryOp::Xor | BinaryOp::Excludes => {
                return self.relation(op, left, right, scope, mode);
            }
            BinaryOp::Multiply => Function::Multiply,
            BinaryOp::Divide => Function::Divide,
            BinaryOp::Remainder => Function::Remainder,
        };
        let sides = [left, right].map(|side| self.number(side, scope, mode));
        Ok(self.model.exprs.call(function, &[sides[0]?, sides[1]?]))
    }

    /// Leaves unread whatever follows a constant that decides it, such as an index that `i > 0`
    /// shields.
    fn junction<'s>(
        &mut self,
        op: Op,
        written: impl Iterator<Item = (&'a ast::Expr, &'s Scope<'a>)>,
        mode: Mode,
    ) -> Checked<ExprId>
    where
        'a: 's,
    {
        let mut operands = Vec::new();
        for (operand, scope) in written {
            operands.push(self.proposition(operand, scope, mode)?);
            if self.model.exprs.op(operands[operands.len() - 1]) == Op::Bool(op == Op::Or) {
                break;
            }
        }
        Ok(self.model.exprs.build(op, &operands))
    }

    fn sum(&mut self, whole: &'a ast::Expr, scope: &Scope<'a>, mode: Mode) -> Checked<ExprId> {
        let mut terms = Vec::new();
        for (op, term) in chain(whole, |op| matches!(op, BinaryOp::Add | BinaryOp::Subtract)) {
            let term = self.number(term, scope, mode)?;
            terms.push(match op {
                Some(BinaryOp::Subtract) => self.model.exprs.call(Function::Negate, &[term]),
                _ => term,
            });
        }
        Ok(self.model.exprs.build(Op::Sum, &terms))
    }

    fn comparison(
        &mut self,
        comparison: ast::Comparison,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let comparison = match comparison {
            ast::Comparison::Less => Comparison::Less,
            ast::Comparison::LessOrEqual => Comparison::LessOrEqual,
            ast::Comparison::Greater => Comparison::Greater,
            ast::Comparison::GreaterOrEqual => Comparison::GreaterOrEqual,
            ast::Comparison::Equal => Comparison::Equal,
            ast::Comparison::NotEqual => Comparison::NotEqual,
        };
        let (first, second) = (
            self.value(left, scope, mode),
            self.value(right, scope, mode),
        );
        let (first, second) = (first?, second?);
        let is_name = |value: &Value| !matches!(value, Value::Expr(_));
        let asks_equal = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        if asks_equal && is_name(&first) && is_name(&second) && mode.place != Place::Observation {
            let are_equal = self.describe(&first) == self.describe(&second);
            return Ok(self
                .model
                .exprs
                .bool(are_equal == (comparison == Comparison::Equal)));
        }
        let first = self.as_number(first, left.span, mode)?;
        let second = self.as_number(second, right.span, mode)?;
        Ok(self.model.exprs.compare(comparison, first, second))
    }

    fn quantified(
        &mut self,
        quantifier: Quantifier,
        binder: &'a Binder,
        body: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<ExprId> {
        let scopes = self.scopes(binder, scope)?;
        let bodies = scopes.iter().map(|scope| (body, scope));
        match quantifier {
            Quantifier::All => self.junction(Op::And, bodies, mode),
            Quantifier::Any => self.junction(Op::Or, bodies, mode),
            Quantifier::Sum => {
                let terms = bodies.map(|(body, scope)| self.number(body, scope, mode));
                let terms: Result<Vec<_>, Reported> = terms.collect();
                Ok(self.model.exprs.build(Op::Sum, &terms?))
            }
        }
    }
}

/// The operands of `a op b op c`, each with the operator before it.
fn chain(
    mut rest: &ast::Expr,
    belongs: impl Fn(BinaryOp) -> bool,
) -> Vec<(Option<BinaryOp>, &ast::Expr)> {
    let mut operands = Vec::new();
    while let ExprKind::Binary(op, left, right) = &rest.kind
        && belongs(*op)
    {
        operands.push((Some(*op), &**right));
        rest = left;
    }
    operands.push((None, rest));
    operands.reverse();
    operands
}
