//! Lets elimination and iteration take turns, since neither's cost is known beforehand.
//!
//! Elimination wins on small, thin or stiff systems, and iteration on those of many dimensions.
//! The turns are counted in work and not in time, so the winner is the same on every machine.

use super::elimination::Elimination;
use super::regeneration::Regeneration;
use super::system::System;
use crate::effort::{Effort, Progress, WORK_BETWEEN_POLLS};
use crate::measure::Measure;

/// Up to this size a system is always eliminated.
const MOST_SMALL_STATES: usize = 100;

/// Elimination has this start, so that it solves whatever it can solve at once.
const FIRST_TURN: usize = 1 << 22;

/// Iteration gets this many times as much work, as it is the one that serves the largest systems.
const ITERATION_SHARE: usize = 2;

/// Beyond this many edges, the rows of an elimination miss the cache.
const MOST_CACHED_EDGES: usize = 1 << 18;
/// Its work then counts this many times.
const CACHE_PENALTY: usize = 4;

/// Setting up a larger elimination could not be interrupted soon enough.
const MOST_EDGES_ELIMINATED: usize = 1 << 23;

pub struct Solver<'a> {
    effort: &'a Effort<'a>,
    tolerance: f64,
    work_since_poll: usize,
    is_stopped: bool,
}

enum Turn {
    Paused,
    Finished,
    OutOfMemory,
}

impl<'a> Solver<'a> {
    /// It will solve systems of these sizes one after another, so that their errors add up.
    pub fn new(effort: &'a Effort<'a>, sizes: impl IntoIterator<Item = usize>) -> Self {
        let large = sizes.into_iter().filter(|&size| size > MOST_SMALL_STATES);
        Solver {
            effort,
            tolerance: effort.tolerance / large.count().max(1) as f64,
            work_since_poll: WORK_BETWEEN_POLLS,
            is_stopped: false,
        }
    }

    /// The time in each state. Without an inflow the system must be closed.
    pub fn solve(&mut self, system: &System, inflow: Option<&[f64]>) -> Measure {
        let memory = self.effort.memory;
        let mut iteration = Regeneration::new(system, inflow, self.tolerance, memory);
        let mut may_eliminate = Elimination::bytes_at_first(system) <= memory
            && system.rates.entries() <= MOST_EDGES_ELIMINATED;
        let mut elimination = None;
        let (mut earned, mut spent) = (FIRST_TURN, Elimination::work_at_first(system));
        self.count(spent, iteration.error());
        while !self.is_stopped && iteration.error() > self.tolerance {
            if iteration.is_done() {
                // Rounding keeps the iteration from the tolerance.
                earned = usize::MAX;
            }
            if may_eliminate && spent < earned {
                let current = elimination.get_or_insert_with(|| Elimination::new(system));
                match self.eliminate(current, &mut spent, earned, iteration.error()) {
                    Turn::Paused => continue,
                    Turn::OutOfMemory => elimination = None,
                    Turn::Finished => {
                        let factors = elimination.take().map(Elimination::into_factors);
                        let times = factors.map(|factors| factors.solve(inflow));
                        if let Some(times) = times.filter(|times| times.relative.is_finite()) {
                            return times;
                        }
                    }
                }
                may_eliminate = false;
            }
            if iteration.is_done() {
                break;
            }
            let work = iteration.round();
            earned += match system.rates.entries() <= MOST_CACHED_EDGES {
                true => work / ITERATION_SHARE,
                false => work / (ITERATION_SHARE * CACHE_PENALTY),
            };
            self.count(work, iteration.error());
        }
        iteration.times()
    }

    fn eliminate(
        &mut self,
        elimination: &mut Elimination,
        spent: &mut usize,
        earned: usize,
        error: f64,
    ) -> Turn {
        while *spent < earned && !self.is_stopped {
            let Some(work) = elimination.eliminate_one() else {
                return Turn::Finished;
            };
            if elimination.bytes() > self.effort.memory {
                return Turn::OutOfMemory;
            }
            *spent += work;
            self.count(work, error);
        }
        Turn::Paused
    }

    fn count(&mut self, work: usize, error: f64) {
        self.work_since_poll += work;
        if self.work_since_poll >= WORK_BETWEEN_POLLS {
            self.work_since_poll = 0;
            self.is_stopped = self.effort.is_stopped(Progress::Error(error));
        }
    }
}
