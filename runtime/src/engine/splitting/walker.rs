//! What a stage needs of a way to make runs.

use std::sync::atomic::{AtomicBool, Ordering};

use super::pool::Particle;
use super::timing::Timing;
use crate::engine::monitor::{Abort, Unfinished};
use crate::kernel::random::Stream;

pub trait Walker {
    /// Gives the runs from here on their own random numbers.
    fn reseed(&mut self, seed: u64, run: u64);

    /// Follows one run until it ends, and passes on the weight that rises above the last band.
    fn walk(
        &mut self,
        start: Particle,
        bands: &[Band],
        timing: Timing,
        meter: &mut Meter<'_>,
        pass_on: &mut dyn FnMut(Particle),
    ) -> Result<(), Unfinished>;

    /// The words of memory that it keeps from one run to the next.
    fn words(&self) -> usize;
}

/// The scores above the top of the band before, up to its own.
#[derive(Clone, Copy)]
pub struct Band {
    pub top: f64,
    /// The weight that came this far in the pilot, discounted by the haste.
    pub mass: f64,
    /// The runs that a repetition starts in it.
    pub runs: f64,
}

/// Counts what runs cost, in a way that is the same on every back end and computer.
pub struct Meter<'a> {
    pub steps: u64,
    /// A unit is about a step through states that a chain holds: a few nanoseconds.
    pub work: u64,
    /// Runs stop once the work is above this.
    pub most_work: u64,
    pub cancel: &'a AtomicBool,
}

impl<'a> Meter<'a> {
    pub fn new(cancel: &'a AtomicBool) -> Self {
        Meter {
            steps: 0,
            work: 0,
            most_work: u64::MAX,
            cancel,
        }
    }

    /// Tells whether the run may go on.
    #[inline]
    pub fn step(&mut self, work: u64) -> Result<bool, Abort> {
        self.steps += 1;
        self.work += work;
        match self.cancel.load(Ordering::Relaxed) {
            true => Err(Abort::Cancelled),
            false => Ok(!self.is_spent()),
        }
    }

    pub fn is_spent(&self) -> bool {
        self.work > self.most_work
    }
}

/// Russian roulette ends most runs that have little left to give, and the others take their weight.
///
/// A run that falls to a band which is `r` times as likely is about `r` times less likely to
/// succeed. Keeping one in `sqrt(r)` balances the variance against the steps saved.
pub struct Roulette<'a> {
    /// Up to the lowest band that the run has been in.
    bands: &'a [Band],
    first_weight: f64,
    first_mass: f64,
    survivor_weight: f64,
}

impl<'a> Roulette<'a> {
    pub fn new(bands: &'a [Band], weight: f64) -> Self {
        Roulette {
            bands,
            first_weight: weight,
            first_mass: bands[bands.len() - 1].mass,
            survivor_weight: weight,
        }
    }

    /// The weight with which a run in a state with this score goes on, if it does.
    #[inline]
    pub fn play(&mut self, score: f64, weight: f64, random: &mut Stream) -> Option<f64> {
        while let [.., below, _] = self.bands
            && score <= below.top
        {
            self.survivor_weight = self.first_weight * (below.mass / self.first_mass).sqrt();
            self.bands = &self.bands[..self.bands.len() - 1];
        }
        if 2.0 * weight > self.survivor_weight {
            return Some(weight);
        }
        (random.fraction() * self.survivor_weight < weight).then_some(self.survivor_weight)
    }
}
