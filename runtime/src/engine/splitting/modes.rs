//! The failure modes of an event, each of which is split by itself.
//!
//! One importance cannot serve `a == 10 or b == 2`. The goal always seems two moves away, so
//! nothing helps `a` to climb, and its share of the probability is never seen. Instead, each open
//! state belongs to the mode that is nearest, and a mode counts only the arrivals from its own
//! states. The estimates of the modes then add up to an unbiased one.

use std::sync::Arc;

use super::distance::{Distance, Scratch};
use super::event::{Event, Fate, Position};
use crate::engine::machine::{Evaluator, Machine};

/// The plain steps that show how near each mode usually is.
const PLAIN_STEPS: u64 = 1024;

/// What counts in place of a greater distance, or an infinite one.
const FARTHEST: f64 = 1e6;

#[derive(Clone)]
pub struct Mode {
    /// As for [`Distance::to_mode`].
    pub number: usize,
    /// Each mode's number and distance. The first of several that are equally near gets a state.
    all: Arc<[(usize, Distance)]>,
}

impl Mode {
    /// Gives none if the event has only one, or the user has given the importance.
    pub fn all_of(event: Event<'_>, machine: &mut Machine<'_>, seed: u64) -> Vec<Mode> {
        if event.levels().is_some() {
            return Vec::new();
        }
        // A fault in the first state is the first run's to report.
        let _ = machine.start(seed, 0);
        let whole = Distance::to(&event, &machine.inspect(), false);
        if whole.modes() < 2 {
            return Vec::new();
        }
        let distances = Vec::from_iter((0..whole.modes()).map(|mode| whole.to_mode(mode)));
        let usual = usual_distances(event, machine, seed, &distances);
        let mut all = Vec::from_iter(distances.into_iter().enumerate());
        // Only a mode's own importance brings runs to where it is near, unless it usually is.
        all.sort_by(|left, right| usual[right.0].total_cmp(&usual[left.0]));
        let all = Arc::<[_]>::from(all);
        let mode = |&(number, _): &(usize, Distance)| Mode {
            number,
            all: all.clone(),
        };
        all.iter().map(mode).collect()
    }

    /// Whether the machine's state belongs to this mode.
    pub fn owns(
        &self,
        machine: &mut Machine<'_>,
        steps: u64,
        evaluator: &mut Evaluator<'_>,
        scratch: &mut Scratch,
    ) -> bool {
        let moves = self.all.iter().map(|(number, distance)| {
            let moves = distance.from(machine, steps, evaluator, scratch);
            (*number, moves.unwrap_or(f64::INFINITY).ceil())
        });
        let nearest = moves.min_by(|left, right| left.1.total_cmp(&right.1));
        nearest.is_some_and(|(number, _)| number == self.number)
    }
}

/// The sum of each distance over the states of some plain runs.
fn usual_distances(
    event: Event<'_>,
    machine: &mut Machine<'_>,
    seed: u64,
    distances: &[Distance],
) -> Vec<f64> {
    let (mut evaluator, mut scratch) = (machine.another().into_evaluator(), Scratch::default());
    let (mut sums, mut at) = (vec![0.0; distances.len()], Position::default());
    machine.keep_time(event.needs_clock());
    for step in 0..PLAIN_STEPS {
        if at.steps == 0 && machine.start(seed, step).is_err() {
            break;
        }
        for (sum, distance) in sums.iter_mut().zip(distances) {
            let moves = distance.from(machine, at.steps, &mut evaluator, &mut scratch);
            *sum += moves.unwrap_or(FARTHEST).min(FARTHEST);
        }
        if !matches!(event.step(machine, &mut at), Ok(Fate::Open)) {
            at = Position::default();
        }
    }
    sums
}
