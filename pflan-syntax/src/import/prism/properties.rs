//! Translates each property to one of PFLan's short forms.

use super::expression::Role;
use super::rewards::Rewards;
use super::scope::Scope;
use super::terms;
use super::tree::{self, ExprKind, Filter, Path, Quantity, RewardPath, Type, Window};
use crate::ast::{self, BinaryOp, Bound, Comparison, Expr, Measure, Moment, Over, Query, Sum};
use crate::diagnostic::{Code, Diagnostic};
use crate::import::{Parsed, build};
use crate::source::Span;

/// In continuous time no step falls on a bound, so a strict one differs only at 0. Rounding drops
/// this gap from any other.
const INSTANT: f64 = 1e-200;

pub struct Translator<'a, 't> {
    pub scope: &'a mut Scope<'t>,
    pub rewards: &'a Rewards<'a, 'a, 't>,
    pub is_continuous: bool,
    /// Holds in states that a run never leaves.
    pub is_final: Option<Expr>,
}

impl<'t> Translator<'_, 't> {
    pub fn property(&mut self, property: &'t tree::Property) -> Parsed<Query> {
        let (body, filter) = match &property.body.kind {
            ExprKind::Filter(filter) => (&filter.property, Some(&**filter)),
            _ => (&property.body, None),
        };
        let query = |measure| Query {
            name: property.name.clone(),
            ..Query::new(property.text.clone(), measure, property.body.span)
        };
        let (mut query, is_test) = match &body.kind {
            ExprKind::Question(question) => {
                let mut query = query(self.measure(&question.quantity, body.span)?);
                query.is_infinite_if_missed = matches!(
                    question.quantity,
                    Quantity::Time(_) | Quantity::Reward(_, RewardPath::Reach(_))
                );
                if let Some((comparison, bound)) = &question.threshold {
                    let bound = self
                        .scope
                        .translate(bound, Type::Double, Role::Bound, None)?;
                    query.threshold = Some((*comparison, bound));
                }
                (query, question.threshold.is_some())
            }
            _ => {
                let (value, own_type) = self.scope.translate_any(body, Role::Quantity, None)?;
                let start = Moment::At(build::number(0.0, body.span));
                (query(reading(None, value, start)), own_type == Type::Bool)
            }
        };
        if let Some(filter) = filter {
            query.over = over(filter, &query, is_test)?;
        }
        Ok(query)
    }

    fn measure(&mut self, quantity: &'t Quantity, span: Span) -> Parsed<Measure> {
        let long_run = |value| Measure::LongRun {
            is_total: false,
            value,
        };
        let integral = |value, moment| reading(Some(Sum::Integral), value, moment);
        Ok(match quantity {
            Quantity::Probability(path) => self.probability(path, false)?,
            Quantity::SteadyState(states) => long_run(self.test(states)?),
            Quantity::Time(goal) => {
                integral(build::number(1.0, span), Moment::When(self.test(goal)?))
            }
            Quantity::Reward(choice, path) => {
                let structure = self.rewards.chosen(choice, span)?;
                let earned = structure.earned.clone();
                match path {
                    RewardPath::Reach(goal) => integral(earned, Moment::When(self.test(goal)?)),
                    RewardPath::Cumulative(end) => integral(earned, Moment::At(self.moment(end)?)),
                    RewardPath::SteadyState => long_run(earned),
                    RewardPath::Instant(moment) => {
                        let moment = Moment::At(self.moment(moment)?);
                        reading(None, structure.of_state.clone(), moment)
                    }
                }
            }
        })
    }

    fn probability(&mut self, written: &'t tree::Expr, is_negated: bool) -> Parsed<Measure> {
        let span = written.span;
        let path = match &written.kind {
            ExprKind::Path(path) => &**path,
            ExprKind::Not(inner) => return self.probability(inner, !is_negated),
            _ => {
                self.test(written)?;
                let message = "`P` needs a temporal operator: `X`, `F`, `G`, `U`, `W` or `R`";
                return Err(Diagnostic::error(Code::InvalidQuery, span, message));
            }
        };
        let signed = |test| if is_negated { terms::not(test) } else { test };
        match path {
            Path::Next(goal) => {
                let goal = signed(self.test(goal)?);
                Ok(reading(None, goal, self.next_state(span)))
            }
            Path::Eventually(window, test) | Path::Always(window, test) => {
                let (bound, test) = (self.bound(window)?, signed(self.test(test)?));
                Ok(match matches!(path, Path::Always(..)) == is_negated {
                    true => self.until(None, bound, test),
                    false => Measure::Always { bound, holds: test },
                })
            }
            Path::Until(left, window, right)
            | Path::WeakUntil(left, window, right)
            | Path::Release(left, window, right) => {
                let (left, bound, right) =
                    (self.test(left)?, self.bound(window)?, self.test(right)?);
                // `a R b` is `!(!a U !b)`, and `a W b` is `!(!b U !a & !b)`.
                let (holds, goal, is_until) = match path {
                    Path::Until(..) => (left, right, !is_negated),
                    Path::Release(..) => (terms::not(left), terms::not(right), is_negated),
                    _ => {
                        let neither = [left, right.clone()].map(terms::not);
                        (terms::not(right), terms::all(neither, span), is_negated)
                    }
                };
                match is_until {
                    true => Ok(self.until(Some(holds), bound, goal)),
                    false => not_until(holds, bound, goal, span),
                }
            }
        }
    }

    /// A run that loops in a final state has missed the goal, unless a window has yet to open.
    fn until(&self, holds: Option<Expr>, bound: Option<Bound>, goal: Expr) -> Measure {
        let opens_later = bound.as_ref().is_some_and(|bound| bound.start.is_some());
        let is_final = self.is_final.clone().filter(|_| !opens_later);
        let tests: Vec<_> = holds.into_iter().chain(is_final.map(terms::not)).collect();
        match tests.is_empty() {
            true => Measure::Eventually { bound, goal },
            false => Measure::Until {
                holds: terms::all(tests, goal.span),
                bound,
                goal,
            },
        }
    }

    /// PRISM gives a deadlock a transition to itself.
    fn next_state(&self, span: Span) -> Moment {
        if !self.is_continuous {
            return Moment::At(build::number(1.0, span));
        }
        let steps = build::named("steps", span);
        let has_moved = terms::compare(steps, Comparison::GreaterOrEqual, 1.0);
        let is_stuck = build::named("deadlock", span);
        Moment::When(terms::any([has_moved, is_stuck], span))
    }

    fn bound(&mut self, window: &'t Window) -> Parsed<Option<Bound>> {
        let (start, end) = match window {
            Window::All => return Ok(None),
            Window::Between([start, end]) => (Some(self.moment(start)?), Some(self.moment(end)?)),
            Window::Compared(comparison, moment) => {
                let moment = self.moment(moment)?;
                if *comparison == Comparison::Less && terms::literal(&moment) == Some(0.0) {
                    let message = "no moment lies before 0";
                    return Err(Diagnostic::error(Code::InvalidQuery, moment.span, message));
                }
                let gap = if self.is_continuous { INSTANT } else { 1.0 };
                let beside = |moment: Expr, operator| match terms::literal(&moment) {
                    Some(time) if time + gap == time => moment,
                    _ => terms::offset(moment, operator, gap),
                };
                match comparison {
                    Comparison::LessOrEqual => (None, Some(moment)),
                    Comparison::Less => (None, Some(beside(moment, BinaryOp::Subtract))),
                    Comparison::GreaterOrEqual => (Some(moment), None),
                    Comparison::Greater => (Some(beside(moment, BinaryOp::Add)), None),
                    Comparison::Equal | Comparison::NotEqual => {
                        (Some(moment.clone()), Some(moment))
                    }
                }
            }
        };
        // From 0 on is the whole run.
        let start = start.filter(|start| terms::literal(start) != Some(0.0));
        Ok((start.is_some() || end.is_some()).then_some(Bound { start, end }))
    }

    fn moment(&mut self, written: &'t tree::Expr) -> Parsed<Expr> {
        let wanted = match self.is_continuous {
            true => Type::Double,
            false => Type::Int,
        };
        self.scope.translate(written, wanted, Role::Bound, None)
    }

    fn test(&mut self, written: &'t tree::Expr) -> Parsed<Expr> {
        self.scope
            .translate(written, Type::Bool, Role::Quantity, None)
    }
}

fn reading(sum: Option<Sum>, value: Expr, moment: Moment) -> Measure {
    Measure::Value { sum, value, moment }
}

/// The opposite of `holds U goal`: the goal holds in no state before `holds` has failed in an
/// earlier one. That is, it holds only once a state has had neither.
fn not_until(holds: Expr, bound: Option<Bound>, goal: Expr, span: Span) -> Parsed<Measure> {
    if bound.as_ref().is_some_and(|bound| bound.start.is_some()) {
        let message = "a lower bound on `W`, `R` or a negated `U` is not supported";
        return Err(Diagnostic::error(Code::Unsupported, span, message));
    }
    let neither = terms::all([holds, goal.clone()].map(terms::not), span);
    let always = build::expr(ast::ExprKind::Bool(true), span);
    let has_failed = terms::binary(BinaryOp::Since, always, neither, span);
    let holds = terms::any([terms::not(goal), has_failed], span);
    Ok(Measure::Always { bound, holds })
}

/// `None` asks for the range of the values, or whether a threshold holds in all initial states.
fn over(filter: &Filter, query: &Query, is_test: bool) -> Parsed<Option<Over>> {
    let Filter {
        operator, states, ..
    } = filter;
    let kind = states.as_ref().map(|states| &states.kind);
    if !matches!(kind, Some(ExprKind::Label(label)) if label == "init") {
        let span = states.as_ref().map_or(query.span, |states| states.span);
        let message = "a `filter` over other states than the initial ones is not supported";
        let help = "write `\"init\"` for the states, and choose them with `init ... endinit`";
        return Err(Diagnostic::error(Code::Unsupported, span, message).help(help));
    }
    let is_upper_limit = matches!(
        query.threshold,
        Some((Comparison::Less | Comparison::LessOrEqual, _))
    );
    let (hardest, easiest) = match is_upper_limit {
        true => (Over::Max, Over::Min),
        false => (Over::Min, Over::Max),
    };
    let refuse = |code, problem: &str| {
        let message = format!("the filter `{}` {problem}", operator.text);
        Err(Diagnostic::error(code, operator.span, message))
    };
    match (operator.text.as_str(), is_test) {
        ("min", false) => Ok(Some(Over::Min)),
        ("max", false) => Ok(Some(Over::Max)),
        ("avg", false) => Ok(Some(Over::Mean)),
        ("sum", false) => Ok(Some(Over::Sum)),
        ("forall", true) => Ok(Some(hardest)),
        ("exists", true) => Ok(Some(easiest)),
        ("first", _) => Ok(Some(Over::First)),
        ("range" | "state", _) => Ok(None),
        ("min" | "max" | "avg" | "sum", true) => {
            refuse(Code::WrongKind, "needs a number, as `P=?` gives")
        }
        ("forall" | "exists", false) => refuse(Code::WrongKind, "needs a test, such as `P>0.5`"),
        _ => refuse(Code::Unsupported, "is not supported").map_err(|error: Diagnostic| {
            error.help("there are min, max, avg, sum, first, range, state, forall and exists")
        }),
    }
}
