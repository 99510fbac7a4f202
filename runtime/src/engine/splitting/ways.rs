//! The ways to an event, and the failure modes that are made of them.
//!
//! One count of moves cannot serve `a == 10 or b == 2`. The goal always seems two moves away, so
//! nothing helps `a` to climb, and its share of the probability is never seen. So each open state
//! belongs to the way that is nearest, and a mode counts only the arrivals from the states of its
//! own ways. The estimates of the modes then add up to an unbiased one.

use std::sync::Arc;

use super::distance::{Distance, Gauge, Origin};
use super::event::{Event, Fate, Position};
use super::timing::Timing;
use crate::engine::machine::Machine;

/// The plain steps that show how near each way usually is.
const PLAIN_STEPS: u64 = 1024;

/// What counts in place of a greater distance, or an infinite one.
const FARTHEST: f64 = 1e6;

pub struct Ways {
    /// For each way. It is empty if the event has only one, or the user has given the importance.
    pub kinds: Vec<usize>,
    /// The distance by all ways, and that which follows counters too if it differs.
    wholes: Vec<Distance>,
    /// Each way's number and distance. The first of several that are equally near gets a state.
    ranked: Arc<[(usize, Distance)]>,
}

#[derive(Clone)]
pub struct Mode {
    ways: Vec<usize>,
    all: Arc<[(usize, Distance)]>,
    /// As with a window in steps. Only the distances then tell whether the rest of the goal holds.
    pub has_window_in_goal: bool,
}

impl Ways {
    pub fn to<'a>(event: Event<'a>, machine: &mut Machine<'a>, seed: u64) -> Self {
        // A fault in the first state is the first run's to report.
        let _ = machine.start(seed, 0);
        let [plain, following] = [false, true]
            .map(|follows_counters| Distance::to(&event, &machine.inspect(), follows_counters));
        let kinds = match event.levels() {
            Some(_) => Vec::new(),
            None => plain.kinds_of_ways(),
        };
        let mut ranked = Vec::from_iter((0..kinds.len()).map(|way| (way, plain.by_ways(&[way]))));
        let usual = usual_distances(event, machine, seed, &ranked);
        // Only a way's own importance brings runs to where it is near, unless it usually is.
        ranked.sort_by(|left, right| usual[right.0].total_cmp(&usual[left.0]));
        let agree = kinds.is_empty() || following.kinds_of_ways() == kinds;
        let following = (agree && following != plain).then_some(following);
        Ways {
            kinds,
            wholes: [plain].into_iter().chain(following).collect(),
            ranked: ranked.into(),
        }
    }

    /// The guesses at the distance by these ways, the simplest first.
    pub fn distances(&self, ways: &[usize]) -> Vec<Distance> {
        let by_ways = |whole: &Distance| match self.kinds.is_empty() {
            true => whole.clone(),
            false => whole.by_ways(ways),
        };
        let mut distances = Vec::from_iter(self.wholes.iter().map(by_ways));
        distances.dedup();
        distances
    }

    /// A window in steps is a part of the goal, where the distance has found it.
    pub fn timing(&self, event: Event<'_>) -> Timing {
        Timing::for_window(event.opens.max(self.wholes[0].opens), event.deadline)
    }

    /// Whether each of these ways has one of the states, which are given by their saved words.
    pub fn all_occur(
        &self,
        ways: &[usize],
        states: &[Box<[u64]>],
        mut machine: Machine<'_>,
    ) -> bool {
        let (mut missing, mut gauge) = (ways.to_vec(), Gauge::new(&machine));
        for words in states {
            if !missing.is_empty() && machine.load(words, 0).is_ok() {
                let owner = nearest(&self.ranked, &mut gauge.at(&mut machine, 0));
                missing.retain(|&way| Some(way) != owner);
            }
        }
        missing.is_empty()
    }

    /// Gives none for all the ways, as every arrival counts then.
    pub fn mode(&self, ways: &[usize]) -> Option<Mode> {
        (ways.len() < self.kinds.len()).then(|| Mode {
            ways: ways.to_vec(),
            all: self.ranked.clone(),
            has_window_in_goal: self.wholes[0].opens > 0.0,
        })
    }
}

impl Mode {
    /// Whether any way, its own or not, has no move left to make.
    pub fn has_arrived(&self, state: &mut Origin<'_, '_>) -> bool {
        let mut distances = self.all.iter().map(|(_, distance)| state.measure(distance));
        distances.any(|moves| moves.is_ok_and(|moves| moves == 0.0))
    }

    pub fn owns(&self, state: &mut Origin<'_, '_>) -> bool {
        nearest(&self.all, state).is_some_and(|way| self.ways.contains(&way))
    }
}

fn nearest(ranked: &[(usize, Distance)], state: &mut Origin<'_, '_>) -> Option<usize> {
    let moves = ranked.iter().map(|(way, distance)| {
        let moves = state.measure(distance);
        (*way, moves.unwrap_or(f64::INFINITY).ceil())
    });
    Some(moves.min_by(|left, right| left.1.total_cmp(&right.1))?.0)
}

/// The sum of each distance over the states of some plain runs.
fn usual_distances<'a>(
    event: Event<'a>,
    machine: &mut Machine<'a>,
    seed: u64,
    distances: &[(usize, Distance)],
) -> Vec<f64> {
    let mut gauge = Gauge::new(machine);
    let (mut sums, mut at) = (vec![0.0; distances.len()], Position::default());
    machine.keep_time(event.needs_clock());
    for step in 0..PLAIN_STEPS {
        if distances.is_empty() || (at.steps == 0 && machine.start(seed, step).is_err()) {
            break;
        }
        let mut state = gauge.at(machine, at.steps);
        for (sum, (_, distance)) in sums.iter_mut().zip(distances) {
            *sum += state.measure(distance).unwrap_or(FARTHEST).min(FARTHEST);
        }
        if !matches!(event.step(machine, &mut at), Ok(Fate::Open)) {
            at = Position::default();
        }
    }
    sums
}
