//! MultiQuaTEx operators.
//!
//! Most operators only wait: each `#` leads back to where it began. Those become a plain test and
//! a reading. The others keep their numeric arguments at run time.

use pflan_syntax::ast::{self, ExprKind, Name};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::source::Span;

use super::query::QUERY;
use super::scope::{Scope, Value};
use super::tables::{Call, Definition};
use super::{Checked, Checker, all};
use crate::expr::{Exprs, Op};
use crate::ids::ExprId;
use crate::model::{Branch, Monitor, Operator, Reading};

/// Calls without `#` that are unfolded in one path. Any further ones are made at run time.
const MOST_UNFOLDED: usize = 64;

/// What a path expression does in one state.
#[derive(Clone, PartialEq)]
enum Path<'a> {
    Value(ExprId),
    If(ExprId, Box<Path<'a>>, Box<Path<'a>>),
    Call { call: Call<'a>, next: bool },
}

#[derive(Default)]
struct Unfolding<'a> {
    /// The calls that led to the path being read.
    open: Vec<Call<'a>>,
    count: usize,
}

impl<'a> Checker<'a> {
    pub(super) fn path_monitor(
        &mut self,
        written: &'a ast::Expr,
        is_grouped: bool,
        scope: &Scope<'a>,
    ) -> Checked<Monitor> {
        let path = self.path(written, scope, &mut Unfolding::default())?;
        if self.only_waits(&path, &path)? {
            let exprs = &mut self.model.exprs;
            let Some(value) = path.value(exprs) else {
                let error = Diagnostic::error(
                    Code::InvalidQuery,
                    written.span,
                    "this query never gives a value",
                );
                return self.fail(error.help("every branch of its operator waits with `#`"));
            };
            let stops = path.stops(exprs);
            return Ok(self.when(stops, Reading::Value(value), is_grouped));
        }
        let operator = self.operator("the query", &path);
        Ok(Monitor::Operator(self.model.operators.push(operator)))
    }

    pub(super) fn expand_operators(&mut self) {
        while let Some((id, call)) = self.operators.unexpanded.pop() {
            if let Ok(path) = self.body(&call, &mut Unfolding::default()) {
                self.model.operators[id] = self.operator(call.operator, &path);
            }
        }
    }

    fn path(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        unfolding: &mut Unfolding<'a>,
    ) -> Checked<Path<'a>> {
        self.nested(written.span, |checker| {
            checker.unfold(written, scope, unfolding)
        })
    }

    fn unfold(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        unfolding: &mut Unfolding<'a>,
    ) -> Checked<Path<'a>> {
        match &written.kind {
            ExprKind::If {
                condition,
                then,
                otherwise,
            } => {
                let condition = self.proposition(condition, scope, QUERY)?;
                if let Op::Bool(holds) = self.model.exprs.op(condition) {
                    return self.path(if holds { then } else { otherwise }, scope, unfolding);
                }
                let [then, otherwise] =
                    [then, otherwise].map(|part| self.path(part, scope, unfolding));
                Ok(Path::If(condition, Box::new(then?), Box::new(otherwise?)))
            }
            ExprKind::Next {
                operator,
                arguments,
            } => {
                let call = self.operator_call(operator, arguments, written.span, scope)?;
                Ok(Path::Call { call, next: true })
            }
            ExprKind::Call { callee, arguments }
                if self
                    .declarations
                    .operators
                    .contains_key(callee.text.as_str()) =>
            {
                let call = self.operator_call(callee, arguments, written.span, scope)?;
                if unfolding.open.contains(&call) {
                    let message = format!("`{}` calls itself for ever without a step", callee.text);
                    let help = format!("to go on in the next state, write `#{}(..)`", callee.text);
                    return self.fail(
                        Diagnostic::error(Code::UnguardedRecursion, written.span, message)
                            .help(help),
                    );
                }
                let is_recursive = unfolding
                    .open
                    .iter()
                    .any(|open| open.operator == call.operator);
                match unfolding.count < MOST_UNFOLDED && !is_recursive {
                    true => self.body(&call, unfolding),
                    false => Ok(Path::Call { call, next: false }),
                }
            }
            _ => self.number(written, scope, QUERY).map(Path::Value),
        }
    }

    fn operator_call(
        &mut self,
        name: &Name,
        written: &'a [ast::Expr],
        span: Span,
        scope: &Scope<'a>,
    ) -> Checked<Call<'a>> {
        let Some(&definition) = self.declarations.operators.get(name.text.as_str()) else {
            return Err(self.unknown_callee(name));
        };
        self.expect_arguments(definition, written.len(), span)?;
        Ok(Call {
            operator: &definition.name.text,
            arguments: all(written.iter().map(|one| self.value(one, scope, QUERY)))?,
        })
    }

    fn body(&mut self, call: &Call<'a>, unfolding: &mut Unfolding<'a>) -> Checked<Path<'a>> {
        let Definition {
            parameters, body, ..
        } = self.declarations.operators[call.operator];
        let mut scope = Scope::default();
        for (parameter, argument) in parameters.iter().zip(&call.arguments) {
            scope = self.bind(&scope, parameter, argument.clone());
        }
        unfolding.count += 1;
        unfolding.open.push(call.clone());
        let path = self.path(body, &scope, unfolding);
        unfolding.open.pop();
        path
    }

    /// Whether each call in `part` takes a step and then does what `whole` does.
    fn only_waits(&mut self, part: &Path<'a>, whole: &Path<'a>) -> Checked<bool> {
        match part {
            Path::Value(_) => Ok(true),
            Path::If(_, then, otherwise) => {
                Ok(self.only_waits(then, whole)? && self.only_waits(otherwise, whole)?)
            }
            Path::Call { call, next } => {
                let is_fixed = |argument: &Value| match argument {
                    Value::Expr(id) => self.model.exprs.is_static(*id),
                    _ => true,
                };
                Ok(*next
                    && call.arguments.iter().all(is_fixed)
                    && self.body(call, &mut Unfolding::default())? == *whole)
            }
        }
    }

    fn operator(&mut self, name: &str, path: &Path<'a>) -> Operator {
        let mut branches = Vec::new();
        Operator {
            name: name.to_owned(),
            choice: self.number_branches(path, &mut branches),
            branches,
        }
    }

    /// Gives the expression that picks among the branches.
    fn number_branches(&mut self, path: &Path<'a>, branches: &mut Vec<Branch>) -> ExprId {
        branches.push(match path {
            Path::If(condition, then, otherwise) => {
                let then = self.number_branches(then, branches);
                let otherwise = self.number_branches(otherwise, branches);
                return self.model.exprs.choose(*condition, then, otherwise);
            }
            Path::Value(value) => Branch::Value(*value),
            Path::Call { call, next } => self.call_at_run_time(call, *next),
        });
        self.model.exprs.number((branches.len() - 1) as f64)
    }

    fn call_at_run_time(&mut self, call: &Call<'a>, next: bool) -> Branch {
        let mut general = call.clone();
        let mut arguments = Vec::new();
        for argument in &mut general.arguments {
            if let Value::Expr(id) = argument {
                arguments.push(*id);
                *id = self
                    .model
                    .exprs
                    .leaf(Op::Argument(arguments.len() as u32 - 1));
            }
        }
        let operator = *self
            .operators
            .ids
            .entry(general.clone())
            .or_insert_with(|| {
                let id = self.model.operators.push(Operator {
                    name: call.operator.to_owned(),
                    choice: self.model.exprs.number(0.0),
                    branches: Vec::new(),
                });
                self.operators.unexpanded.push((id, general));
                id
            });
        Branch::Call {
            operator,
            arguments,
            next,
        }
    }
}

impl Path<'_> {
    /// The test for giving a value in this state.
    fn stops(&self, exprs: &mut Exprs) -> ExprId {
        match self {
            Path::If(condition, then, otherwise) => {
                let (then, otherwise) = (then.stops(exprs), otherwise.stops(exprs));
                exprs.choose(*condition, then, otherwise)
            }
            _ => exprs.bool(matches!(self, Path::Value(_))),
        }
    }

    /// The value, in a state where it stops.
    fn value(&self, exprs: &mut Exprs) -> Option<ExprId> {
        match self {
            Path::Value(value) => Some(*value),
            Path::If(condition, then, otherwise) => {
                match (then.value(exprs), otherwise.value(exprs)) {
                    (Some(then), Some(otherwise)) => {
                        Some(exprs.choose(*condition, then, otherwise))
                    }
                    (then, otherwise) => then.or(otherwise),
                }
            }
            Path::Call { .. } => None,
        }
    }
}
