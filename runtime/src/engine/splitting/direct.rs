//! Makes the runs of a stage as plain sampling does, on the machine. It serves every event.

use super::importance::{MISSED, Scorer};
use super::pool::Particle;
use super::timing::Timing;
use super::walker::{Band, Meter, Roulette, Walker};
use crate::engine::monitor::Unfinished;
use crate::kernel::random::Stream;

/// Sets the seeds of the roulette apart from those of the machine.
const ROULETTE_KEY: u64 = 0x2071_E77E_5EED_0001;

pub struct DirectWalker<'a> {
    scorer: Scorer<'a>,
    work_of_a_step: u64,
    random: Stream,
}

impl<'a> DirectWalker<'a> {
    pub fn new(scorer: Scorer<'a>) -> Self {
        DirectWalker {
            work_of_a_step: scorer.work_of_a_step(),
            scorer,
            random: Stream::new(0, 0),
        }
    }
}

impl Walker for DirectWalker<'_> {
    fn reseed(&mut self, seed: u64, run: u64) {
        self.scorer.machine.reseed(seed, run);
        self.random = Stream::new(seed ^ ROULETTE_KEY, run);
    }

    fn walk(
        &mut self,
        start: Particle,
        bands: &[Band],
        timing: Timing,
        meter: &mut Meter<'_>,
        pass_on: &mut dyn FnMut(Particle),
    ) -> Result<(), Unfinished> {
        let (scorer, top) = (&mut self.scorer, bands[bands.len() - 1].top);
        let (mut at, mut weight) = (start.at, start.weight);
        let mut roulette = Roulette::new(bands, weight);
        scorer.machine.load(&start.words, at.steps)?;
        scorer.machine.set_time(at.time);
        while meter.step(self.work_of_a_step)? {
            if scorer.event.tests_hope(start.at, at)
                && scorer.event.is_hopeless(&mut scorer.machine, at)
            {
                break;
            }
            let score = scorer.step(&mut at)?;
            let score = timing.score_at(at.time, score);
            if score > top {
                pass_on(Particle {
                    words: scorer.key().into(),
                    at,
                    score,
                    weight,
                });
            }
            if score > top || score == MISSED {
                break;
            }
            match roulette.play(score, weight, &mut self.random) {
                Some(kept) => weight = kept,
                None => break,
            }
            at.rose_at = at.rose_at.filter(|_| score > bands[0].top);
        }
        Ok(())
    }

    fn words(&self) -> usize {
        0
    }
}
