//! The answers of a model with several initial states.

use pflan_ir::Over;
use pflan_markov::{Bounds, Effort, Measure, Progress, values_after_steps, values_at_the_end};

use super::build::{Built, Kind};
use super::chain_plan::{ChainPlan, Member};
use super::means::range_of;
use super::problem::Horizon;
use super::rewards::RewardFlows;
use crate::engine::monitor::Plan;
use crate::solving::{Answer, Group, SolveRequest, Stage};

/// Iterating a little longer is cheap beside the search, and decides more thresholds.
const TOLERANCE: f64 = 1e-9;

/// What a query's `over` makes of its answers, of which there is one for each start.
pub fn combined(over: Over, answers: Vec<Answer>) -> Answer {
    let count = answers.len() as f64;
    let join = |one: f64, other: f64| match over {
        Over::Min => one.min(other),
        Over::Max => one.max(other),
        Over::Mean | Over::Sum => one + other,
        Over::First => one,
    };
    let taken = if over == Over::First { 1 } else { usize::MAX };
    let all = answers.into_iter().take(taken).reduce(|all, one| Answer {
        bounds: Bounds {
            low: join(all.bounds.low, one.bounds.low),
            high: join(all.bounds.high, one.bounds.high),
        },
        strictly_within: match over {
            Over::Mean | Over::Sum => Bounds::UNKNOWN,
            _ => Bounds {
                low: join(all.strictly_within.low, one.strictly_within.low),
                high: join(all.strictly_within.high, one.strictly_within.high),
            },
        },
        undecided: all
            .undecided
            .into_iter()
            .chain(one.undecided)
            .reduce(f64::max),
        is_precise: all.is_precise && one.is_precise,
        ..all
    });
    let mut all = all.expect("a model has an initial state");
    if over == Over::Mean {
        all.bounds.low /= count;
        all.bounds.high /= count;
    }
    all
}

/// Whether the form of the chain plan's questions suits [`backwards`].
pub fn can_go_backwards(plan: &Plan<'_>, chain_plan: &ChainPlan) -> bool {
    let always_has_value = |member: &Member| {
        member.problem.otherwise.is_some() || plan.questions[member.question].is_infinite_if_missed
    };
    chain_plan.ending.opens == 0.0
        && match chain_plan.ending.horizon {
            Horizon::Unbounded => chain_plan.members.iter().all(always_has_value),
            Horizon::Bounded => !plan.ir.is_continuous,
            Horizon::Instant | Horizon::LongRun => false,
        }
}

/// For each member, its answer from each start of `built`.
///
/// Gives nothing if some value is negative or at fault, or if the chain is too stiff.
pub fn backwards(
    plan: &Plan<'_>,
    chain_plan: &ChainPlan,
    built: &Built,
    request: &SolveRequest<'_>,
) -> Option<Vec<Vec<Answer>>> {
    let rewards = RewardFlows::new(chain_plan, built).ok()?;
    let states = built.rates.rows() as u64;
    let poll = |progress| {
        (request.poll)(match progress {
            Progress::Share(share) => Stage::Stepping { states, share },
            Progress::Error(error) => Stage::Iterating { states, error },
        })
    };
    let answers = |member: &Member| {
        let precision = request.precisions[member.question]?;
        let effort = Effort {
            tolerance: TOLERANCE.min(precision.relative.max(precision.absolute) / 2.0),
            negligible: 0.0,
            memory: 0,
            poll: &poll,
        };
        let earned = earned(member, built, &rewards)?;
        let values = values(plan, chain_plan, member, built, (&earned, &effort))?;
        let range = range_of(plan.questions[member.question].range);
        let answers = built.starts.iter().map(|&start| {
            let low = values.lower[start as usize];
            let bounds = Bounds {
                low: low.max(range.low),
                high: (low * (1.0 + values.relative)).min(range.high),
            };
            Answer {
                strictly_within: Bounds::UNKNOWN,
                group: Group::All,
                share: 1.0,
                bounds,
                undecided: None,
                is_precise: low.is_infinite() || precision.allows(bounds),
                distribution: Vec::new(),
            }
        });
        Some(answers.collect())
    };
    chain_plan.members.iter().map(answers).collect()
}

/// What the member earns in a unit of time in each state.
fn earned(member: &Member, built: &Built, rewards: &RewardFlows) -> Option<Vec<f64>> {
    let mut earned = vec![0.0; built.rates.rows()];
    for &(reward, factor) in &member.rewards {
        let [gains, losses] = rewards.parts[reward];
        if losses.is_some() || factor < 0.0 || member.problem.otherwise.is_some() {
            return None;
        }
        for (state, sum) in earned.iter_mut().enumerate() {
            *sum += gains.map_or(0.0, |flow| factor * rewards.flows[flow].row_sum(state));
        }
    }
    Some(earned)
}

fn values(
    plan: &Plan<'_>,
    chain_plan: &ChainPlan,
    member: &Member,
    built: &Built,
    (earned, effort): (&[f64], &Effort<'_>),
) -> Option<Measure> {
    let deadline = member.problem.deadline;
    let watch = chain_plan.column_of(chain_plan.ending.watch);
    let allowed = &plan.monitors[member.question].allowed;
    let at_end = |state: usize| {
        let is_missed = watch.is_some_and(|watch| built.value_in(state, watch) == 0.0);
        match (member.problem.otherwise, deadline) {
            (Some(otherwise), _) if is_missed => Some(otherwise),
            (None, None) if built.kinds[state] != Kind::Final => Some(f64::INFINITY),
            _ => {
                let own = member
                    .column
                    .map_or(0.0, |column| built.value_in(state, column));
                let is_allowed = !member.rewards.is_empty() || allowed.contains(&own);
                Some(member.constant + own)
                    .filter(|value| is_allowed && (0.0..=f64::MAX).contains(value))
            }
        }
    };
    let at_end: Vec<_> = (0..built.rates.rows()).map(at_end).collect::<Option<_>>()?;
    match deadline {
        Some(steps) => values_after_steps(&built.rates, earned, at_end, steps as u64, effort),
        None => values_at_the_end(&built.rates, earned, |state| at_end[state], effort),
    }
}
