//! Takes each planned chain to its answers, more accurately if they are not precise enough.

use std::ops::Range;

use pflan_ir::ValueRange;
use pflan_markov::{Bounds, Effort, Progress, Zeno};

use super::build::{Built, Kind, NoChain, build};
use super::chain_plan::{ChainPlan, Counters, Member, Reward, chain_plans};
use super::means::{BadValue, Means, range_of};
use super::memory;
use super::outcomes::Solver;
use super::quantile::Passage;
use super::rewards::{BadTerm, RewardFlows};
use super::starts;
use crate::engine::machine::{Machine, RunFault, explain};
use crate::engine::monitor::{Plan, bad_value};
use crate::sampling::Statistic;
use crate::solving::{Answer, Group, Precision, Solution, SolveError, SolveRequest, Stage};

/// An answer is made of a few measures, whose errors add up.
const SHARE_OF_THE_WIDTH: f64 = 1.0 / 8.0;

/// Below this, rounding decides the error.
const LEAST_TOLERANCE: f64 = 1e-13;

/// The probability that each attempt may leave out. Only tiny answers need the later ones.
const NEGLIGIBLE: [f64; 3] = [1e-30, 1e-60, 1e-300];

/// So many initial states are solved one by one, with the methods that also take stiff chains.
const MOST_STARTS_APART: usize = 8;

/// A chain that holds its counters may have this many states, or ten times as many as without.
const STATES_FOR_COUNTERS: u64 = 100_000;

pub fn solve(
    machine: &mut Machine<'_>,
    plan: &Plan<'_>,
    request: &SolveRequest<'_>,
) -> Result<Solution, SolveError> {
    let asked =
        (0..plan.questions.len()).filter(|&question| request.precisions[question].is_some());
    let (first, refusals) = chain_plans(machine, plan, asked, Counters::Summed);
    if let Some(refusal) = refusals.into_iter().next().filter(|_| !request.is_optional) {
        return Err(refusal);
    }
    let mut solution = solve_chains(machine, plan, request, &first)?;

    // What a counter gains and loses may cancel, and take the digits of its mean along.
    let has_cancelled = |&question: &usize| {
        let is_wide = |answer: &Answer| {
            request.precisions[question].is_some_and(|asked| !asked.allows(answer.bounds))
        };
        let mut answers = solution.answers[question].iter();
        answers.any(|one| one.is_precise && one.bounds.width().is_finite() && is_wide(one))
    };
    let summing = first.iter().flat_map(ChainPlan::questions_with_counters);
    let cancelled = Vec::from_iter(summing.filter(has_cancelled));
    if cancelled.is_empty() {
        return Ok(solution);
    }
    let (second, _) = chain_plans(machine, plan, cancelled.into_iter(), Counters::Kept);
    let request = SolveRequest {
        max_states: (10 * solution.states)
            .max(STATES_FOR_COUNTERS)
            .min(request.max_states),
        is_optional: true,
        ..*request
    };
    let again = solve_chains(machine, plan, &request, &second)?;
    for (old, new) in solution.answers.iter_mut().zip(again.answers) {
        if !new.is_empty() && new.iter().all(|answer| answer.is_precise) {
            (*old, solution.states) = (new, solution.states.max(again.states));
        }
    }
    Ok(solution)
}

fn solve_chains(
    machine: &mut Machine<'_>,
    plan: &Plan<'_>,
    request: &SolveRequest<'_>,
    chain_plans: &[ChainPlan],
) -> Result<Solution, SolveError> {
    let mut solution = Solution {
        states: 0,
        answers: vec![Vec::new(); plan.questions.len()],
    };
    let memory = memory::free_bytes();
    for chain_plan in chain_plans {
        let mut chains = Chains {
            machine,
            plan,
            request,
            chain_plan,
            memory,
            most_states: 0,
        };
        let solved = chains.solve(&mut solution.answers);
        solution.states = solution.states.max(chains.most_states);
        match solved {
            Ok(()) => {}
            Err(NoChain::Stopped { states }) => {
                solution.states = solution.states.max(states);
                for question in chain_plan.members.iter().map(|member| member.question) {
                    solution.answers[question] = vec![unknown(plan.questions[question].range)];
                }
            }
            Err(NoChain::Failed(SolveError::TooLarge { .. } | SolveError::Unsupported(_)))
                if request.is_optional => {}
            Err(NoChain::Failed(error)) => return Err(error),
        }
    }
    Ok(solution)
}

/// Builds and solves the planned chain, or one for each initial state.
struct Chains<'a, 'm> {
    machine: &'a mut Machine<'m>,
    plan: &'a Plan<'a>,
    request: &'a SolveRequest<'a>,
    chain_plan: &'a ChainPlan,
    memory: u64,
    most_states: u64,
}

impl Chains<'_, '_> {
    fn solve(&mut self, answers: &mut [Vec<Answer>]) -> Result<(), NoChain> {
        let (ir, members) = (self.plan.ir, &self.chain_plan.members);
        let starts = 0..ir.initial_states();
        if starts.len() == 1 {
            return self.solve_start(0, answers);
        }
        let mut by_start = None;
        if starts.len() > MOST_STARTS_APART && starts::can_go_backwards(self.plan, self.chain_plan)
        {
            let built = self.build(starts.clone())?;
            by_start = starts::backwards(self.plan, self.chain_plan, &built, self.request);
        }
        let by_start = match by_start {
            Some(all) => all,
            None => self.solve_each(starts, answers)?,
        };
        for (Member { question, .. }, all) in members.iter().zip(by_start) {
            answers[*question] = vec![starts::combined(ir.queries[*question].over, all)];
        }
        Ok(())
    }

    /// For each member, its answer from each start. `answers` is a buffer.
    fn solve_each(
        &mut self,
        starts: Range<usize>,
        answers: &mut [Vec<Answer>],
    ) -> Result<Vec<Vec<Answer>>, NoChain> {
        let members = &self.chain_plan.members;
        let mut by_start = vec![Vec::new(); members.len()];
        for start in starts {
            self.solve_start(start, answers)?;
            for (all, member) in by_start.iter_mut().zip(members) {
                all.append(&mut answers[member.question]);
            }
        }
        Ok(by_start)
    }

    fn solve_start(&mut self, start: usize, answers: &mut [Vec<Answer>]) -> Result<(), NoChain> {
        let task = Task {
            built: &self.build(start..start + 1)?,
            plan: self.plan,
            request: self.request,
            chain_plan: self.chain_plan,
        };
        let solved = self.machine.while_idle(|| task.solve(answers));
        solved.map_err(NoChain::Failed)
    }

    fn build(&mut self, starts: Range<usize>) -> Result<Built, NoChain> {
        let built = build(
            self.machine,
            self.chain_plan,
            starts,
            self.request,
            self.memory,
        )?;
        self.most_states = self.most_states.max(built.rates.rows() as u64);
        Ok(built)
    }
}

/// Whether every question has a form that the engine takes, and adds no endless count to the states.
pub fn can_answer(machine: &mut Machine<'_>, plan: &Plan<'_>) -> bool {
    let (chain_plans, refusals) =
        chain_plans(machine, plan, 0..plan.questions.len(), Counters::Summed);
    let is_finite = |chain_plan: &ChainPlan| {
        chain_plan.step_bounds.is_empty()
            || (chain_plan.horizon().is_some() && !plan.ir.is_continuous)
    };
    refusals.is_empty() && chain_plans.iter().all(is_finite)
}

fn unknown(range: ValueRange) -> Answer {
    Answer {
        group: Group::All,
        share: 1.0,
        bounds: range_of(range),
        strictly_within: Bounds::UNKNOWN,
        undecided: None,
        is_precise: false,
        distribution: Vec::new(),
    }
}

struct Task<'a> {
    plan: &'a Plan<'a>,
    request: &'a SolveRequest<'a>,
    chain_plan: &'a ChainPlan,
    built: &'a Built,
}

impl Task<'_> {
    fn solve(&self, answers: &mut [Vec<Answer>]) -> Result<(), SolveError> {
        let states = self.built.rates.rows() as u64;
        let poll = |progress| {
            (self.request.poll)(match progress {
                Progress::Share(share) => Stage::Stepping { states, share },
                Progress::Error(error) => Stage::Iterating { states, error },
            })
        };
        // The solvers poll too, and so give the bounds that a stop leaves.
        let _ = poll(Progress::Error(f64::INFINITY));
        let rewards =
            RewardFlows::new(self.chain_plan, self.built).map_err(|bad| self.bad_term(bad))?;
        let questions = || self.chain_plan.members.iter().map(|member| member.question);
        let precisions = questions().map(|question| self.precision(question));
        let finest = precisions
            .map(|asked| asked.relative.max(asked.absolute))
            .fold(0.1, f64::min);
        let mut effort = Effort {
            tolerance: (SHARE_OF_THE_WIDTH * finest).max(LEAST_TOLERANCE),
            negligible: NEGLIGIBLE[0],
            memory: self.built.spare_bytes,
            poll: &poll,
        };
        let mut attempts = 0;
        loop {
            let is_first = attempts == 0;
            attempts += 1;
            let found = self.attempt(&rewards, &effort)?;
            let is_stopped = poll(Progress::Share(1.0)).is_break();
            // An attempt that was interrupted knows less than the one before it.
            if is_first || !is_stopped {
                questions().zip(found).for_each(|(question, found)| {
                    // An early stop can leave no group with any probability.
                    answers[question] = match found.is_empty() {
                        true => vec![unknown(self.plan.questions[question].range)],
                        false => found,
                    }
                });
            }
            let is_last = attempts >= NEGLIGIBLE.len() && effort.tolerance == LEAST_TOLERANCE;
            if is_stopped
                || is_last
                || questions().all(|question| self.is_settled(question, &answers[question]))
            {
                return Ok(());
            }
            effort.tolerance = (effort.tolerance * 1e-3).max(LEAST_TOLERANCE);
            effort.negligible = NEGLIGIBLE[attempts.min(NEGLIGIBLE.len() - 1)];
        }
    }

    /// The answers of each member.
    fn attempt(
        &self,
        rewards: &RewardFlows,
        effort: &Effort<'_>,
    ) -> Result<Vec<Vec<Answer>>, SolveError> {
        let Task {
            plan,
            chain_plan,
            built,
            ..
        } = *self;
        let mut found: Vec<_> = chain_plan.members.iter().map(|_| Ok(Vec::new())).collect();
        let solver = Solver {
            chain_plan,
            built,
            flows: &rewards.flows,
            effort,
        };
        let solved = solver.solve(|deadline, outcomes| {
            for (member, found) in chain_plan.members.iter().zip(&mut found) {
                if member.problem.deadline == deadline {
                    let precision = self.precision(member.question);
                    let means = Means {
                        plan,
                        member,
                        built,
                        rewards,
                        outcomes,
                        precision,
                    };
                    *found = means.answers().map_err(|BadValue(value)| {
                        self.fault(member.question, member.column, value)
                    });
                }
            }
        });
        solved.map_err(standstill)?;
        let mut found = found.into_iter().collect::<Result<Vec<_>, _>>()?;
        for (member, answers) in chain_plan.members.iter().zip(&mut found) {
            if let Statistic::Quantile(level) = plan.questions[member.question].statistic
                && let [answer] = &mut answers[..]
                && !member.rewards.is_empty()
            {
                self.passage_quantile(member, level, answer, effort)
                    .map_err(standstill)?;
            }
        }
        Ok(found)
    }

    /// `answer` has the mean of the time until the watch holds, and gets the quantile for it.
    fn passage_quantile(
        &self,
        member: &Member,
        level: f64,
        answer: &mut Answer,
        effort: &Effort<'_>,
    ) -> Result<(), Zeno> {
        if answer.undecided.is_some() || !answer.bounds.width().is_finite() {
            answer.bounds = Bounds::UNKNOWN;
            return Ok(());
        }
        let passage = Passage {
            chain: self.built.chain(&self.built.rates),
            has_arrived: &|state| self.built.kinds[state] == Kind::Final,
            effort,
            precision: self.precision(member.question),
        };
        answer.bounds = passage.quantile(level, answer.bounds.high)?;
        answer.is_precise = passage.precision.allows(answer.bounds);
        Ok(())
    }

    fn precision(&self, question: usize) -> Precision {
        self.request.precisions[question].expect("only questions with a precision have a chain")
    }

    fn is_settled(&self, question: usize, answers: &[Answer]) -> bool {
        let threshold = self.plan.questions[question].threshold;
        answers.iter().all(|answer| {
            let Bounds { low, high } = answer.bounds;
            let is_open = threshold.is_some_and(|(_, bound)| low < bound && bound < high);
            answer.is_precise && !(is_open && answer.undecided.is_none())
        })
    }

    fn bad_term(&self, BadTerm { reward, value }: BadTerm) -> SolveError {
        let mut members = self.chain_plan.members.iter();
        let member = members.find(|member| member.rewards.iter().any(|&(own, _)| own == reward));
        let column = match self.chain_plan.rewards[reward] {
            Reward::Entering(column) | Reward::Staying(column) => Some(column),
            _ => None,
        };
        self.fault(member.map_or(0, |member| member.question), column, value)
    }

    fn fault(&self, question: usize, column: Option<usize>, value: f64) -> SolveError {
        let ir = self.plan.ir;
        let fault = column
            .filter(|_| value.is_nan())
            .and_then(|column| self.built.faults[column]);
        SolveError::Fault(match fault {
            Some(fault) => explain::run_fault(ir, RunFault { fault, steps: 0 }),
            None => format!(
                "the query {} can have the value {value}, which {}",
                explain::query(&ir.queries[question]),
                bad_value(value, &self.plan.monitors[question].allowed)
            ),
        })
    }
}

fn standstill(_: Zeno) -> SolveError {
    let cause = "a run can come to take immediate steps for ever, so that time stands still";
    SolveError::Fault(format!("{cause}\nhelp: --trace shows a run"))
}
