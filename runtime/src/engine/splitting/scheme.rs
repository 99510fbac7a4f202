//! All that the pilot decides, and one repetition by it.

use super::direct::DirectWalker;
use super::importance::{Importance, MISSED, REACHED, Scorer};
use super::look_ahead::LookAheadWalker;
use super::pool::{Particle, Pool};
use super::timing::Timing;
use super::walker::{Band, Meter, Walker};
use crate::engine::monitor::Unfinished;
use crate::kernel::random::Stream;

/// Sets the seeds of the pools apart from those of the runs.
const POOL_KEY: u64 = 0x9001_5EED_0000_0002;

#[derive(Clone)]
pub struct Scheme {
    pub importance: Importance,
    pub looks_ahead: bool,
    pub timing: Timing,
    /// In ascending order. The last one reaches up to the goal.
    pub bands: Vec<Band>,
}

pub fn new_walker<'a>(scorer: Scorer<'a>, looks_ahead: bool) -> Box<dyn Walker + 'a> {
    match looks_ahead {
        true => Box::new(LookAheadWalker::new(scorer)),
        false => Box::new(DirectWalker::new(scorer)),
    }
}

/// Seeds the walker, and gives the random numbers for drawing from pools.
pub fn reseed(walker: &mut dyn Walker, seed: u64, run: u64) -> Stream {
    walker.reseed(seed, run);
    Stream::new(seed ^ POOL_KEY, run)
}

impl Scheme {
    /// An unbiased estimate of how much of the weight of `starts` reaches the goal.
    pub fn repeat(
        &self,
        walker: &mut dyn Walker,
        starts: &[Particle],
        (seed, run): (u64, u64),
        meter: &mut Meter<'_>,
    ) -> Result<f64, Unfinished> {
        let mut pools = Pools {
            bands: &self.bands,
            pools: self.bands.iter().map(|_| Pool::new(self.timing)).collect(),
            reached: 0.0,
            random: reseed(walker, seed, run),
        };
        starts.iter().for_each(|start| pools.add(start.clone()));
        for (index, band) in self.bands.iter().enumerate() {
            let pool = std::mem::replace(&mut pools.pools[index], Pool::new(self.timing));
            for start in pool.draw(band.runs.ceil() as u64, &mut pools.random) {
                walker.walk(
                    start,
                    &self.bands[..=index],
                    self.timing,
                    meter,
                    &mut |one| pools.add(one),
                )?;
            }
        }
        Ok(pools.reached)
    }
}

/// A move may leap over several bands, so each has a pool from the start.
struct Pools<'a> {
    bands: &'a [Band],
    pools: Vec<Pool>,
    reached: f64,
    random: Stream,
}

impl Pools<'_> {
    fn add(&mut self, particle: Particle) {
        if particle.score == REACHED {
            self.reached += particle.weight;
        } else if particle.score != MISSED {
            let band = self.bands.partition_point(|band| band.top < particle.score);
            self.pools[band].add(particle, &mut self.random);
        }
    }
}
