//! Sorts the questions into chain plans, each of which one chain serves.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use pflan_ir::expr::Op;
use pflan_ir::ids::{ExprId, Id, VariableId};
use pflan_ir::{Clock, Ir};
use rustc_hash::FxHashMap;

use super::linear::Linear;
use super::problem::{Ending, Horizon, Problem, Reading, can_change_groups, unsupported};
use crate::engine::machine::{Inspector, Machine};
use crate::engine::monitor::Plan;
use crate::engine::states::{Flows, Relevance};
use crate::sampling::{Grouping, Statistic};
use crate::solving::SolveError;

const NO_TIME: &str = "no finite chain holds `time`, so it may stand only in a sum that `when` \
    reads; a bound such as `F[s,t]` can often take its place";
const NO_DISTRIBUTION: &str = "of a `total`, an `integral` or a time it gives only the mean, apart \
    from `Q(p)[ time when K ]` with no `by`";

pub struct ChainPlan {
    pub ending: Ending,
    pub relevance: Relevance,
    /// Observations that tell up to which step the states must hold `steps`.
    pub step_bounds: BTreeSet<u32>,
    /// What is read in each state. The watch and `broken` come first, where there are any.
    pub columns: IndexSet<Column>,
    pub rewards: IndexSet<Reward>,
    pub members: Vec<Member>,
    /// Whether a run may go on changing its group for ever.
    pub has_changing_groups: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Column {
    Observation(u32),
    Installed(usize),
}

/// Something that adds up along a run.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reward {
    Counter(VariableId),
    /// 1 for each step that leaves this mark as the last action.
    Action(u32),
    /// The steps beyond those that the states hold.
    Steps,
    Time,
    /// A column, for each step into a state and for each unit of time in it.
    Entering(usize),
    Staying(usize),
}

/// A question's value is `constant`, plus a column in the last state, plus multiples of rewards.
pub struct Member {
    pub question: usize,
    pub problem: Problem,
    pub constant: f64,
    pub column: Option<usize>,
    pub rewards: Vec<(usize, f64)>,
    /// The column of the `by` group, or those of the features of `by each`.
    pub joint: Option<usize>,
    pub each: Vec<usize>,
}

/// What becomes of a variable that is only added to, and that a mean reads only in a sum.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Counters {
    Summed,
    Kept,
}

/// What follows from the observations of a question, whatever its deadline.
struct Needs {
    terms: Vec<(Op, f64)>,
    relevance: Relevance,
    step_bounds: BTreeSet<u32>,
    reads_time: bool,
}

/// Gives the chain plans, and the reason for each question that none can serve.
pub fn chain_plans(
    machine: &mut Machine<'_>,
    plan: &Plan<'_>,
    questions: impl Iterator<Item = usize>,
    counters: Counters,
) -> (Vec<ChainPlan>, Vec<SolveError>) {
    let (mut flows, parameters) = (Flows::new(plan.ir), machine.inspect());
    if counters == Counters::Kept {
        flows.allow_no_counters();
    }
    let mut known = FxHashMap::default();
    let (mut chain_plans, mut refusals) = (Vec::<ChainPlan>::new(), Vec::new());
    for question in questions {
        let problem = match Problem::new(plan, question) {
            Ok(problem) => problem,
            Err(refusal) => {
                refusals.push(refusal);
                continue;
            }
        };
        let Ending {
            watch,
            broken,
            horizon,
            ..
        } = problem.ending;
        let tests = [watch, broken, plan.monitors[question].group];
        let is_mean = plan.questions[question].statistic == Statistic::Mean;
        // Only a mean follows from the means of its terms.
        let has_terms = is_mean || is_passage_quantile(plan, question, problem);
        let needs = known
            .entry((tests, problem.reading, horizon, has_terms))
            .or_insert_with(|| {
                let tests = tests.into_iter().flatten();
                Needs::new(plan.ir, &flows, &parameters, tests, problem, has_terms)
            });
        let is_sum = !matches!(problem.reading, Reading::Value(_));
        let reason = if !has_terms && (is_sum || needs.reads_time) {
            Some(NO_DISTRIBUTION)
        } else {
            needs.reads_time.then_some(NO_TIME)
        };
        if let Some(reason) = reason {
            refusals.push(unsupported(plan, question, reason));
            continue;
        }
        let fits = |chain_plan: &ChainPlan| {
            (chain_plan.ending, &chain_plan.relevance) == (problem.ending, &needs.relevance)
                && chain_plan.step_bounds.is_empty() == needs.step_bounds.is_empty()
        };
        let position = chain_plans.iter().rposition(fits).unwrap_or_else(|| {
            chain_plans.push(ChainPlan {
                ending: problem.ending,
                relevance: needs.relevance.clone(),
                step_bounds: BTreeSet::new(),
                columns: watch
                    .into_iter()
                    .chain(broken)
                    .map(Column::Observation)
                    .collect(),
                rewards: IndexSet::new(),
                members: Vec::new(),
                has_changing_groups: false,
            });
            chain_plans.len() - 1
        });
        chain_plans[position].add(plan, question, problem, needs);
    }
    (chain_plans, refusals)
}

/// Whether it is the like of `Q(0.9)[ time when K ]`, or in steps, of `steps`.
fn is_passage_quantile(plan: &Plan<'_>, question: usize, problem: Problem) -> bool {
    let (ir, question) = (plan.ir, &plan.questions[question]);
    let clock = if ir.is_continuous {
        Op::Time
    } else {
        Op::Steps
    };
    let is_clock = |read: u32| ir.exprs.op(ir.observations[read as usize]) == clock;
    matches!(question.statistic, Statistic::Quantile(_))
        && question.grouping() == Grouping::None
        && problem.ending.horizon == Horizon::Unbounded
        && problem.otherwise.is_none()
        && matches!(problem.reading, Reading::Value(read) if is_clock(read))
}

impl Needs {
    fn new(
        ir: &Ir,
        flows: &Flows<'_>,
        parameters: &Inspector<'_>,
        tests: impl Iterator<Item = u32> + Clone,
        problem: Problem,
        has_terms: bool,
    ) -> Self {
        let reading = problem.reading;
        let expression = |observation: u32| ir.observations[observation as usize];
        let is_term = |op| match (reading, op) {
            _ if !has_terms => false,
            (Reading::Value(_), _) if problem.ending.horizon == Horizon::LongRun => false,
            (Reading::Value(_), Op::Variable(variable)) => flows.can_be_counter(variable),
            (Reading::Value(_), Op::Steps) => true,
            // At a deadline, it is the time of the last step, which is no sum.
            (Reading::Value(_), Op::Time) => problem.deadline.is_none(),
            (Reading::Total(_), Op::LastAction(_)) => true,
            _ => false,
        };
        let Linear { mut terms, rest } = Linear::of(
            &ir.exprs,
            expression(reading.observation()),
            parameters,
            is_term,
        );
        let counters = terms.iter().filter_map(|&(op, _)| match op {
            Op::Variable(variable) => Some(variable),
            _ => None,
        });
        let read: Vec<ExprId> = tests
            .clone()
            .map(expression)
            .chain(rest.iter().copied())
            .collect();
        let relevance = flows.relevance(&read, &counters.collect());
        // What the states hold after all is part of the column, which reads the whole expression.
        terms.retain(|&(op, _)| match op {
            Op::Variable(variable) => !relevance.kept[variable.index()],
            Op::LastAction(_) => !relevance.keeps_last_action,
            _ => true,
        });

        let history = ir
            .history
            .iter()
            .filter(|one| relevance.kept[one.variable.index()]);
        let history: Vec<_> = history.map(|one| one.update).collect();
        let reads_steps =
            |roots: &[ExprId]| roots.iter().any(|&id| ir.exprs.traits(id).reads_steps);
        let timed = tests.chain(reads_steps(&rest).then_some(reading.observation()));
        let clocks = timed.map(|observation| ir.clocks[observation as usize]);
        let clocks = clocks.chain(reads_steps(&history).then_some(ir.history_clock));
        let step_bounds = clocks.filter_map(|clock| match clock {
            Clock::Ignored => None,
            Clock::Until(bound) => Some(bound.0),
        });
        let mut pieces = ir
            .exprs
            .pieces_of(read.iter().chain(&history).copied())
            .into_iter();
        Needs {
            terms,
            step_bounds: step_bounds.collect(),
            reads_time: pieces.any(|piece| ir.exprs.op(piece) == Op::Time),
            relevance,
        }
    }
}

impl ChainPlan {
    fn add(&mut self, plan: &Plan<'_>, question: usize, problem: Problem, needs: &Needs) {
        let mut column = |column| self.columns.insert_full(column).0;
        let read = column(Column::Observation(problem.reading.observation()));
        let joint = plan.monitors[question]
            .group
            .map(|group| column(Column::Observation(group)));
        let each = plan.questions[question].each.iter();
        let each = each
            .map(|feature| column(Column::Installed(feature.bit)))
            .collect();
        let mut constant = 0.0;
        let terms = needs.terms.iter().map(|&(op, factor)| match op {
            Op::Variable(variable) => {
                constant += factor * plan.ir.variables[variable].initial;
                (Reward::Counter(variable), factor)
            }
            Op::LastAction(action) => (Reward::Action(plan.ir.action_mark(action)), factor),
            Op::Steps => (Reward::Steps, factor),
            _ => (Reward::Time, factor),
        });
        let summed = match problem.reading {
            Reading::Value(_) => None,
            Reading::Total(_) => Some((Reward::Entering(read), 1.0)),
            Reading::Integral(_) => Some((Reward::Staying(read), 1.0)),
        };
        let rewards = terms
            .chain(summed)
            .map(|(reward, factor)| (self.rewards.insert_full(reward).0, factor));
        let rewards = rewards.collect();
        self.step_bounds.extend(&needs.step_bounds);
        self.has_changing_groups |= can_change_groups(plan, question);
        self.members.push(Member {
            question,
            problem,
            constant,
            column: summed.is_none().then_some(read),
            rewards,
            joint,
            each,
        });
    }

    pub fn questions_with_counters(&self) -> impl Iterator<Item = usize> {
        let is_counter =
            |&(reward, _): &(usize, f64)| matches!(self.rewards[reward], Reward::Counter(_));
        let members = self.members.iter();
        members
            .filter(move |member| member.rewards.iter().any(is_counter))
            .map(|member| member.question)
    }

    pub fn column_of(&self, observation: Option<u32>) -> Option<usize> {
        self.columns
            .get_index_of(&Column::Observation(observation?))
    }

    /// The latest deadline, if there are deadlines.
    pub fn horizon(&self) -> Option<f64> {
        let deadlines = self
            .members
            .iter()
            .filter_map(|member| member.problem.deadline);
        deadlines.reduce(f64::max)
    }

    /// The columns that groups are made from.
    pub fn group_columns(&self) -> BTreeSet<usize> {
        let members = self.members.iter();
        members
            .flat_map(|member| member.joint.iter().chain(&member.each))
            .copied()
            .collect()
    }
}
