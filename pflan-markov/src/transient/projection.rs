//! Solves only the likely states of a chain, if runs hardly ever go beyond them.
//!
//! This is finite state projection (Munsky and Khammash, 2006). All other states become one sink,
//! and what ends there is an error that may lie anywhere. A repairable system seldom has many
//! failures at once: of a million states, a few thousand may do.

use super::solution::Transient;
use super::step::Rewards;
use super::visits::estimate_visits;
use crate::chain::{Chain, Time};
use crate::effort::{Effort, Progress};
use crate::matrix::Matrix;
use crate::measure::Measure;

/// A smaller chain is solved whole.
const FEWEST_STATES: usize = 4096;

/// A try keeps the states whose estimated visits are above this share of what may be lost.
const MARGINS: [f64; 3] = [1e-4, 1e-9, 1e-18];

/// The shares of the horizon at which a try may be given up early.
const EARLY_TESTS: [f64; 3] = [1.0 / 512.0, 1.0 / 64.0, 1.0 / 8.0];

pub struct Projection {
    /// In ascending order. The measures have a weight for each of these.
    pub kept: Vec<u32>,
    pub snapshots: Vec<Snapshot>,
}

/// The measures at one time.
pub struct Snapshot {
    pub probabilities: Measure,
    /// One for each reward.
    pub earnings: Vec<Measure>,
}

/// Gives a snapshot for each of `times`, which must ascend. Gives nothing if that would take over
/// half of the states, or if the chain counts steps or has immediate states.
pub fn project(
    chain: Chain<'_>,
    rewards: Rewards<'_>,
    initial: &Measure,
    times: &[f64],
    effort: &Effort<'_>,
) -> Option<Projection> {
    let states = chain.states();
    let has_immediates = || (0..states).any(|state| chain.is_immediate(state));
    if states < FEWEST_STATES || matches!(chain.time, Time::Steps) || has_immediates() {
        return None;
    }
    let visits = estimate_visits(chain.rates, &initial.lower, *times.last()?, effort)?;
    let bytes_of_a_state = 8 * times.len() * (1 + rewards.flows.len());
    let mut tried = 0;
    for margin in MARGINS {
        let is_likely = |&state: &u32| visits[state as usize] > margin * most_lost(effort);
        let kept = Vec::from_iter((0..states as u32).filter(is_likely));
        if 2 * kept.len() > states || kept.len() * bytes_of_a_state > effort.memory {
            break;
        }
        if std::mem::replace(&mut tried, kept.len()) < kept.len()
            && let Some(snapshots) = solve_on(&kept, chain.rates, rewards, initial, times, effort)
        {
            return Some(Projection { kept, snapshots });
        }
    }
    None
}

/// The probability that may end in the sink. At first it is 1e-15, which leaves six digits to values
/// from 1e-9. Smaller ones are solved again with a finer effort.
fn most_lost(effort: &Effort<'_>) -> f64 {
    effort.negligible.sqrt()
}

fn solve_on(
    kept: &[u32],
    rates: &Matrix,
    rewards: Rewards<'_>,
    initial: &Measure,
    times: &[f64],
    effort: &Effort<'_>,
) -> Option<Vec<Snapshot>> {
    let sink = kept.len();
    let mut places = vec![sink as u32; rates.rows()];
    (0..)
        .zip(kept)
        .for_each(|(place, &state)| places[state as usize] = place);
    let restricted = |matrix: &Matrix| {
        let mut part = Matrix::default();
        for &state in kept {
            let entries = matrix.row(state as usize);
            part.push_row(entries.map(|(target, value)| (places[target as usize], value)));
        }
        part.end_row();
        part
    };
    let (rates, immediate) = (restricted(rates), vec![false; sink + 1]);
    let flows = Vec::from_iter(rewards.flows.iter().map(restricted));
    let chain = Chain {
        rates: &rates,
        time: Time::Continuous {
            immediate: &immediate,
        },
    };
    let own_rewards = Rewards {
        flows: &flows,
        ..rewards
    };
    let initial = initial.by_class(sink + 1, |state| Some(places[state] as usize));
    let horizon = *times.last()?;
    let mut transient = Transient::new(chain, own_rewards, initial, horizon, effort).ok()?;
    let lost_by = |transient: &mut Transient<'_>, time, share: f64| {
        transient.advance_to(time);
        let lost = transient.probabilities().sum([(sink, 1.0)]).high;
        // After a stop, the bounds so far are all that there will be.
        let is_stopped = effort.is_stopped(Progress::Share(time / horizon));
        (lost <= share * most_lost(effort) || is_stopped).then_some(lost)
    };
    for share in EARLY_TESTS {
        if share * horizon < times[0] {
            lost_by(&mut transient, share * horizon, share)?;
        }
    }
    let fastest_earning = |flow: &Matrix| {
        let sums = (0..flow.rows()).map(|state| flow.row_sum(state));
        sums.fold(0.0, f64::max)
    };
    let fastest = Vec::from_iter(rewards.flows.iter().map(fastest_earning));
    let snapshots = times.iter().map(|&time| {
        let lost = lost_by(&mut transient, time, 1.0)?;
        let earnings = fastest.iter().enumerate().map(|(reward, fastest)| {
            let mut earned = without_sink(transient.earnings(reward));
            earned.missing += lost * time * fastest;
            earned
        });
        Some(Snapshot {
            earnings: earnings.collect(),
            probabilities: without_sink(transient.probabilities()),
        })
    });
    snapshots.collect()
}

fn without_sink(mut measure: Measure) -> Measure {
    let in_sink = measure.lower.pop().unwrap_or(0.0);
    measure.missing += in_sink * (1.0 + measure.relative);
    measure
}
