//! Proves bounds on a query's value, so that a sound interval method applies.
//!
//! The bounds of variables come from abstract interpretation over intervals, with widening to
//! thresholds (Cousot and Cousot, 1977). The number of steps is not used to bound a variable: such
//! bounds are so wide that the sound method would need many times the runs.

use std::cell::{Cell, OnceCell};

use pflan_manifest::ValueRange;
use pflan_syntax::ast::Comparison;
use rustc_hash::FxHashMap;

use super::interval::Interval;
use crate::expr::{Function, Op, mirrored};
use crate::ids::{ExprId, IdVec, OperatorId, VariableId};
use crate::lower::Transition;
use crate::model::{Branch, Model, Monitor, Reading};

/// Rounds before an interval that still grows is widened, and before it is given up.
const EXACT_ROUNDS: usize = 4;
const WIDENING_ROUNDS: usize = 40;

/// Pieces visited for one expression. Beyond them nothing is known.
const FUEL: u32 = 200_000;

/// Each piece is looked for among the facts. Leaving one out only widens a bound.
const MOST_FACTS: usize = 256;

const LARGEST_PROVED_RATE: u32 = 64;

type Variables = IdVec<VariableId, Interval>;

pub struct Ranges<'a> {
    model: &'a Model,
    transitions: Vec<&'a Transition>,
    variables: OnceCell<Variables>,
}

impl<'a> Ranges<'a> {
    pub fn new(model: &'a Model, transitions: impl Iterator<Item = &'a Transition>) -> Self {
        Ranges {
            model,
            transitions: transitions.filter(|one| !one.updates.is_empty()).collect(),
            variables: OnceCell::new(),
        }
    }

    /// The least and the greatest value of a variable, and whether all its values are whole.
    pub fn of_variable(&self, variable: VariableId) -> (f64, f64, bool) {
        let Interval { low, high, whole } = self.variables()[variable];
        (low, high, whole)
    }

    /// Whether the rate is finite and not negative in every state.
    pub fn is_valid_rate(&self, rate: ExprId) -> bool {
        let exprs = &self.model.exprs;
        // Bounds say nothing of a NaN, which `min` or `%` can hide between them.
        let may_hide_nan = |&piece: &ExprId| {
            matches!(
                exprs.op(piece),
                Op::Function(Function::Min | Function::Max | Function::Remainder)
            )
        };
        if exprs.traits(rate).size > LARGEST_PROVED_RATE
            || exprs.pieces_of([rate]).iter().any(may_hide_nan)
        {
            return false;
        }
        let Interval { low, high, .. } = self.knowledge(self.variables()).of(rate);
        low >= 0.0 && high.is_finite()
    }

    pub fn of_monitor(&self, monitor: Monitor) -> ValueRange {
        let Interval { low, high, whole } = match monitor {
            Monitor::Operator(entry) => self.of_operator(entry),
            Monitor::Read {
                watch,
                deadline,
                reading,
            } => {
                let last = deadline.and_then(|step| self.model.exprs.constant(step));
                let mut known = self.knowledge(self.variables());
                known.steps.high = last.unwrap_or(f64::INFINITY);
                let otherwise = watch.and_then(|watch| watch.otherwise);
                let values = match reading {
                    Reading::Total(term) => known.steps.apply(Function::Multiply, known.of(term)),
                    Reading::Value(value) => {
                        if let Some(watch) =
                            watch.filter(|_| deadline.is_none() || otherwise.is_some())
                        {
                            known.assume(watch.condition, true);
                        }
                        known.of(value)
                    }
                };
                otherwise.map_or(values, |value| values.join(Interval::point(value)))
            }
        };
        if whole && low >= 0.0 && high <= 1.0 {
            ValueRange::ZeroOrOne
        } else if (high - low).powi(2).is_finite() && low <= high {
            ValueRange::Bounded { low, high }
        } else {
            ValueRange::Unbounded
        }
    }

    fn variables(&self) -> &Variables {
        self.variables.get_or_init(|| self.bound_variables())
    }

    fn knowledge<'k>(&'k self, variables: &'k Variables) -> Knowledge<'k> {
        Knowledge {
            model: self.model,
            variables,
            arguments: &[],
            steps: Interval::new(0.0, f64::INFINITY, true),
            facts: Vec::new(),
            fuel: Cell::new(FUEL),
        }
    }

    fn bound_variables(&self) -> Variables {
        let initial = self.model.variables.values();
        let mut variables: Variables = initial.map(|one| Interval::point(one.initial)).collect();
        for history in &self.model.history {
            variables[history.variable] = Interval::TRUTH;
        }
        let mut thresholds = IdVec::<VariableId, Vec<f64>>::default();
        for round in 0.. {
            if round == EXACT_ROUNDS {
                thresholds = self.thresholds(&variables);
            }
            let mut next = variables.clone();
            self.each_assignment(&variables, |variable, value| {
                next[variable] = next[variable].join(value)
            });
            if next.values().eq(variables.values()) {
                break;
            }
            for (variable, &old) in variables.iter() {
                let stops = if round < EXACT_ROUNDS {
                    None
                } else {
                    Some(&thresholds[variable][..])
                };
                next[variable] = widen(old, next[variable], stops, round);
            }
            if round > 2 * WIDENING_ROUNDS {
                return variables.ids().map(|_| Interval::ANY).collect();
            }
            variables = next;
        }
        variables
    }

    /// The bounds that each variable's guards give whatever the variables are.
    fn thresholds(&self, variables: &Variables) -> IdVec<VariableId, Vec<f64>> {
        let open = variables.values().map(|one| Interval {
            whole: one.whole,
            ..Interval::ANY
        });
        let mut thresholds: IdVec<_, _> = variables.ids().map(|_| vec![0.0]).collect();
        self.each_assignment(&open.collect(), |variable, value| {
            thresholds[variable].extend([value.low, value.high]);
        });
        thresholds
    }

    fn each_assignment(&self, variables: &Variables, mut assign: impl FnMut(VariableId, Interval)) {
        for transition in &self.transitions {
            let mut known = self.knowledge(variables);
            for condition in transition.before.iter().chain(&transition.after) {
                known.assume(condition.test, true);
            }
            for update in &transition.updates {
                known.fuel.set(FUEL);
                let value = known.of(update.value);
                if !value.is_empty() {
                    let targets = self.model.exprs.variables_of(update.target);
                    targets.for_each(|variable| assign(variable, value));
                }
            }
        }
    }

    fn of_operator(&self, entry: OperatorId) -> Interval {
        let mut reached = FxHashMap::from_iter([(entry, (Vec::new(), 0))]);
        let mut pending = vec![entry];
        let mut values = Interval::EMPTY;
        while let Some(id) = pending.pop() {
            let operator = &self.model.operators[id];
            let own: Vec<Interval> = reached[&id].0.clone();
            for (index, branch) in operator.branches.iter().enumerate() {
                let mut known = self.knowledge(self.variables());
                known.arguments = &own;
                known.assume_value(operator.choice, index as f64);
                let (callee, arguments) = match branch {
                    Branch::Value(value) => {
                        values = values.join(known.of(*value));
                        continue;
                    }
                    Branch::Call {
                        operator,
                        arguments,
                        ..
                    } => (*operator, arguments),
                };
                let fresh = (vec![Interval::EMPTY; arguments.len()], 0);
                let (old, visits) = reached.entry(callee).or_insert(fresh);
                let grown = old.iter().zip(arguments).map(|(&old, &argument)| {
                    let stops = (*visits >= EXACT_ROUNDS).then_some(&[][..]);
                    widen(old, old.join(known.of(argument)), stops, *visits)
                });
                let grown: Vec<_> = grown.collect();
                if grown != *old || *visits == 0 {
                    (*old, *visits) = (grown, *visits + 1);
                    pending.push(callee);
                }
            }
        }
        values
    }
}

/// Moves each end that has grown out to the next of `stops`.
fn widen(old: Interval, mut new: Interval, stops: Option<&[f64]>, round: usize) -> Interval {
    let Some(stops) = stops else {
        return new;
    };
    let stops = || stops.iter().copied().filter(|_| round < WIDENING_ROUNDS);
    if new.low < old.low {
        new.low = stops()
            .filter(|&stop| stop <= new.low)
            .fold(f64::NEG_INFINITY, f64::max);
    }
    if new.high > old.high {
        new.high = stops()
            .filter(|&stop| stop >= new.high)
            .fold(f64::INFINITY, f64::min);
    }
    new
}

/// What is known in some set of states.
struct Knowledge<'a> {
    model: &'a Model,
    variables: &'a Variables,
    arguments: &'a [Interval],
    steps: Interval,
    /// Narrower intervals for particular expressions. The last one for each counts.
    facts: Vec<(ExprId, Interval)>,
    fuel: Cell<u32>,
}

impl Knowledge<'_> {
    fn of(&mut self, id: ExprId) -> Interval {
        let exprs = &self.model.exprs;
        if let Some(value) = exprs.constant(id) {
            return Interval::point(value);
        }
        if exprs.traits(id).is_truth {
            return Interval::TRUTH;
        }
        if let Some(&(_, known)) = self.facts.iter().rfind(|fact| fact.0 == id) {
            return known;
        }
        if !self.burn() {
            return Interval::ANY;
        }
        match (exprs.op(id), exprs.operands(id)) {
            (Op::Variable(_) | Op::Element { .. }, _) => {
                let intervals = exprs
                    .variables_of(id)
                    .map(|variable| self.variables[variable]);
                intervals.fold(Interval::EMPTY, Interval::join)
            }
            (Op::Total(total), _) => {
                let attribute = &self.model.attributes[total.attribute];
                let (low, high) = attribute.extremes;
                Interval::new(
                    attribute.to_float(low),
                    attribute.to_float(high),
                    attribute.places == 0,
                )
            }
            (Op::Steps, _) => self.steps,
            (Op::Argument(index), _) => self.arguments[index as usize],
            (Op::Sum, terms) => terms
                .iter()
                .fold(Interval::point(0.0), |sum, &term| sum.plus(self.of(term))),
            (Op::Function(function), &[left, ref rest @ ..]) => {
                let right = rest
                    .first()
                    .map_or(Interval::TRUTH, |&right| self.of(right));
                self.of(left).apply(function, right)
            }
            (Op::If, &[condition, then, otherwise]) => self
                .given(condition, true, then)
                .join(self.given(condition, false, otherwise)),
            (Op::Finite(_) | Op::Rate(_) | Op::Index { .. }, &[operand]) => self.of(operand),
            _ => Interval::ANY,
        }
    }

    fn burn(&self) -> bool {
        self.fuel.replace(self.fuel.get().saturating_sub(1)) > 0
    }

    fn given(&mut self, condition: ExprId, holds: bool, id: ExprId) -> Interval {
        let outer = self.facts.len();
        self.assume(condition, holds);
        let interval = self.of(id);
        self.facts.truncate(outer);
        interval
    }

    fn assume(&mut self, condition: ExprId, holds: bool) {
        let exprs = &self.model.exprs;
        match (exprs.op(condition), exprs.operands(condition)) {
            _ if !self.burn() => {}
            (Op::Not, &[operand]) => self.assume(operand, !holds),
            (op @ (Op::And | Op::Or), operands) if holds == (op == Op::And) => {
                operands
                    .iter()
                    .for_each(|&operand| self.assume(operand, holds));
            }
            (Op::Compare(comparison), &[left, right]) => {
                self.narrow(left, comparison, right, holds);
                self.narrow(right, mirrored(comparison), left, holds);
            }
            _ => {}
        }
    }

    /// Assumes the conditions under which an operator's `choice` gives the branch `index`.
    fn assume_value(&mut self, choice: ExprId, index: f64) {
        let exprs = &self.model.exprs;
        if let (Op::If, &[condition, then, otherwise]) = (exprs.op(choice), exprs.operands(choice))
        {
            // Branches are numbered from left to right.
            let is_then = self.of(then).high >= index;
            self.assume(condition, is_then);
            self.assume_value(if is_then { then } else { otherwise }, index);
        } else if exprs.traits(choice).is_truth {
            self.assume(choice, index == 1.0);
        }
    }

    fn narrow(&mut self, id: ExprId, comparison: Comparison, bound: ExprId, holds: bool) {
        if self.model.exprs.constant(id).is_some() || self.facts.len() >= MOST_FACTS {
            return;
        }
        let (value, bound) = (self.of(id), self.of(bound));
        // A comparison with a NaN fails either way, and only finite bounds rule a NaN out.
        if !holds && !(bound.high - bound.low).is_finite() {
            return;
        }
        let narrowed = match (comparison, holds) {
            (Comparison::Less, true) | (Comparison::GreaterOrEqual, false) => {
                value.below(bound.high, false)
            }
            (Comparison::LessOrEqual, true) | (Comparison::Greater, false) => {
                value.below(bound.high, true)
            }
            (Comparison::Greater, true) | (Comparison::LessOrEqual, false) => {
                value.above(bound.low, false)
            }
            (Comparison::GreaterOrEqual, true) | (Comparison::Less, false) => {
                value.above(bound.low, true)
            }
            (Comparison::Equal, true) | (Comparison::NotEqual, false) => {
                value.above(bound.low, true).below(bound.high, true)
            }
            _ => return,
        };
        self.facts.push((
            id,
            if narrowed.is_empty() {
                Interval::EMPTY
            } else {
                narrowed
            },
        ));
    }
}
