//! The questions that run a MultiQuaTEx operator with arguments that change.

use std::collections::BTreeMap;

use pflan_ir::{Branch, CallGroups, Observation};

use super::abort::{Abort, MOST_CALLS};
use super::call_group::{CallGroup, Row};
use super::context::Context;
use super::set::MonitorSet;
use super::stepper::Stepper;
use super::tallies::Answers;

#[derive(Default)]
pub struct Operators {
    /// The open ones come first.
    evaluations: Vec<Evaluation>,
    open: usize,
    call_groups: Vec<CallGroup>,
}

#[derive(Default)]
struct Evaluation {
    question: usize,
    operator: u32,
    arguments: Vec<f64>,
    /// A buffer for the arguments of the next call.
    next_arguments: Vec<f64>,
    /// An earlier call, as its steering arguments and its operator. Once the state is constant, meeting it again
    /// proves that the calls go round for ever (Brent's cycle detection, 1980).
    earlier: Vec<u64>,
    /// The calls in a row that were made in a constant state, and did not depend on `steps`.
    steady_calls: u64,
}

enum Verdict {
    Waits,
    Gives(Option<f64>),
}

impl Operators {
    pub fn start(&mut self, set: &MonitorSet) {
        self.call_groups.clear();
        self.open = set.operators.len();
        self.evaluations.resize_with(self.open, Evaluation::default);
        for (evaluation, &(question, operator)) in self.evaluations.iter_mut().zip(&set.operators) {
            (evaluation.question, evaluation.operator) = (question, operator);
            evaluation.arguments.clear();
            evaluation.steady_calls = 0;
        }
    }

    #[inline]
    pub fn are_open(&self) -> bool {
        self.open > 0 || !self.call_groups.is_empty()
    }

    pub fn open_questions(&self) -> impl Iterator<Item = usize> {
        let alone = self.evaluations[..self.open].iter().map(|one| one.question);
        alone.chain(
            self.call_groups
                .iter()
                .flat_map(CallGroup::questions)
                .copied(),
        )
    }

    /// In continuous time, a deadlock has no next state for a `#` to go on in.
    pub fn leave_undecided(
        &mut self,
        context: &mut Context<'_, impl Stepper, impl Answers>,
    ) -> Result<(), Abort> {
        self.open_questions()
            .try_for_each(|question| context.answer(question, None))?;
        self.open = 0;
        self.call_groups.clear();
        Ok(())
    }

    pub fn check(
        &mut self,
        context: &mut Context<'_, impl Stepper, impl Answers>,
    ) -> Result<(), Abort> {
        let mut alone = Vec::new();
        for calls in std::mem::take(&mut self.call_groups) {
            calls.step(&mut self.call_groups, &mut alone, context)?;
        }
        alone.iter().for_each(|calls| self.dissolve(calls));
        for index in (0..self.open).rev() {
            if let Verdict::Gives(value) = self.evaluations[index].evaluate(context)? {
                context.answer(self.evaluations[index].question, value)?;
                self.open -= 1;
                self.evaluations.swap(index, self.open);
            }
        }
        self.regroup(&context.plan.ir.schedule.call_groups);
        Ok(())
    }

    fn dissolve(&mut self, calls: &CallGroup) {
        for (question, arguments) in calls.rows() {
            // Each question has its place, whether it is open, answered or in a group.
            let evaluation = &mut self.evaluations[self.open];
            (evaluation.question, evaluation.operator) = (question, calls.operator);
            (evaluation.arguments, evaluation.steady_calls) = (arguments, 0);
            self.open += 1;
        }
    }

    /// Keeps just the groups that are worth it, and makes new ones of the calls that are alone.
    #[inline]
    fn regroup(&mut self, plan: &CallGroups) {
        if plan.operators.is_empty() {
            return;
        }
        let is_worthless = |calls: &mut CallGroup| {
            calls.questions().len() < plan.fewest_calls
                || !plan.operators.contains_key(&calls.operator)
        };
        for calls in Vec::from_iter(self.call_groups.extract_if(.., is_worthless)) {
            self.dissolve(&calls);
        }
        if self.open < plan.fewest_calls {
            return;
        }
        let may_join =
            |one: &Evaluation| one.steady_calls == 0 && plan.operators.contains_key(&one.operator);
        let mut counts = BTreeMap::<u32, usize>::new();
        for evaluation in self.evaluations[..self.open]
            .iter()
            .filter(|one| may_join(one))
        {
            *counts.entry(evaluation.operator).or_default() += 1;
        }
        let mut groups = BTreeMap::<u32, Vec<Row>>::new();
        for index in (0..self.open).rev() {
            let evaluation = &mut self.evaluations[index];
            if may_join(evaluation) && counts[&evaluation.operator] >= plan.fewest_calls {
                let row = (
                    evaluation.question,
                    std::mem::take(&mut evaluation.arguments),
                );
                groups.entry(evaluation.operator).or_default().push(row);
                self.open -= 1;
                self.evaluations.swap(index, self.open);
            }
        }
        let call_groups = groups
            .into_iter()
            .map(|(operator, rows)| CallGroup::new(operator, rows));
        self.call_groups.extend(call_groups);
    }
}

impl Evaluation {
    /// Makes calls until one gives a value or waits for the next state.
    fn evaluate(
        &mut self,
        context: &mut Context<'_, impl Stepper, impl Answers>,
    ) -> Result<Verdict, Abort> {
        let operators = &context.plan.ir.operators;
        let mut is_steady = context.run.is_idle || context.run.operators_see_constants;
        for _ in 0..MOST_CALLS {
            if context.plan.is_cancelled() {
                return Err(Abort::Cancelled);
            }
            let current = &operators[self.operator as usize];
            let own = &self.arguments;
            let choice = context.value(current.choice.0, own)?;
            let (operator, arguments, next) = match &current.branches[choice as usize] {
                Branch::Value(value) => {
                    return Ok(Verdict::Gives(Some(context.value(value.0, own)?)));
                }
                Branch::Call {
                    operator,
                    arguments,
                    next,
                } => (*operator, arguments, *next),
            };
            let steering = operators[operator as usize].steering.iter();
            for Observation(read) in steering
                .map(|&index| arguments[index as usize])
                .chain([current.choice])
            {
                is_steady =
                    is_steady && context.has_passed(context.plan.ir.clocks[read as usize], own)?;
            }
            self.next_arguments.clear();
            for argument in arguments {
                let value = context.value(argument.0, own)?;
                self.next_arguments.push(value);
            }
            std::mem::swap(&mut self.arguments, &mut self.next_arguments);
            self.operator = operator;
            if next {
                let repeats = is_steady && self.repeats(&operators[operator as usize].steering);
                self.steady_calls = if is_steady { self.steady_calls + 1 } else { 0 };
                return Ok(if repeats {
                    Verdict::Gives(None)
                } else {
                    Verdict::Waits
                });
            }
        }
        Err(Abort::Endless {
            question: self.question,
            operator: self.operator,
            steps: context.run.steps,
        })
    }

    fn repeats(&mut self, steering: &[u32]) -> bool {
        let arguments = steering
            .iter()
            .map(|&index| self.arguments[index as usize].to_bits());
        let now = arguments.chain([u64::from(self.operator)]);
        if self.steady_calls > 0 && now.clone().eq(self.earlier.iter().copied()) {
            return true;
        }
        if (self.steady_calls + 1).is_power_of_two() {
            self.earlier = now.collect();
        }
        false
    }
}
