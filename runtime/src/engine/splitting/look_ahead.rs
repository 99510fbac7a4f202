//! Makes the runs of a stage on the chain, and splits each at every step.
//!
//! Each move that would rise above the band is passed on with its exact probability, and the run
//! goes on by one of the others with the weight that is left. So a failure that is a million times
//! slower than its repair takes one run to see, and not a million. In the same way, a stay is made
//! to end before the deadline, and the weight pays for that (*forcing*: Lewis and Böhm, 1984).
//! Before a window, the chance that a stay lasts until it opens is passed on exactly too.
//!
//! A run carries its weight, discounted by the haste, as its mass. Stays are drawn as if each
//! rate were greater by the haste, so that their lengths leave the mass the same.

use super::chain::{Chain, Exits, MOST_WORDS, State};
use super::event::{Claim, Fate, Position};
use super::importance::{MISSED, REACHED, Scorer};
use super::pool::Particle;
use super::projection::Projection;
use super::timing::Timing;
use super::walker::{Band, Meter, Roulette, Walker};
use crate::engine::machine::Outcome;
use crate::engine::monitor::Unfinished;
use crate::kernel::clock::exponential;
use crate::kernel::random::Stream;

/// No draw gives a stay that is this many times as long as the mean.
const LONGEST_STAY: f64 = 40.0;

pub struct LookAheadWalker<'a> {
    chain: Chain<'a>,
    work_of_a_move: u64,
    random: Stream,
}

impl<'a> LookAheadWalker<'a> {
    /// The event must allow looking ahead.
    pub fn new(scorer: Scorer<'a>) -> Self {
        LookAheadWalker {
            // It loads the machine, and may store a state.
            work_of_a_move: 3 * scorer.work_of_a_step(),
            chain: Chain::new(scorer, Projection::default()),
            random: Stream::new(0, 0),
        }
    }

    /// Takes one step on the machine, from a state whose moves are too many to list. Gives the score.
    fn draw_step(&mut self, state: usize, at: &mut Position) -> Result<f64, Unfinished> {
        let Chain { scorer, states, .. } = &mut self.chain;
        scorer.machine.reseed(self.random.draw(), 0);
        scorer.machine.load(&states[state].key, at.steps)?;
        scorer.machine.set_time(at.time);
        scorer.step(at)
    }

    /// For a state whose stay has begun before the window, and ends in it.
    fn exits_in_window(&mut self, early: usize, at: Position) -> Outcome<Exits> {
        let key = self.chain.states[early].key.clone();
        let state = self.chain.find(&key, at)?;
        let exits = self.chain.exits(state, at)?;
        Ok(exits.expect("the same moves were listed before the window"))
    }

    /// Moves `at` to the next step, which comes while the fate is open. Gives the share of the mass
    /// that does.
    #[inline]
    fn wait(&mut self, at: &mut Position, exits: &Exits, timing: Timing) -> f64 {
        let (event, rate) = (&self.chain.scorer.event, exits.rate);
        at.steps += 1;
        if !event.plan.ir.is_continuous {
            at.time += 1.0;
            return timing.discount(1.0);
        }
        if rate == f64::INFINITY || (event.deadline == f64::INFINITY && at.time >= event.opens) {
            return 1.0;
        }
        let end = match exits.at_opening {
            Fate::Open => event.deadline,
            Fate::Reached | Fate::Missed => event.opens,
        };
        let hasty_rate = rate + timing.haste;
        let mean_stays_left = hasty_rate * (end - at.time).max(0.0);
        if mean_stays_left > LONGEST_STAY {
            at.time += exponential(self.random.draw()) / hasty_rate;
            return rate / hasty_rate;
        }
        let in_time = -libm::expm1(-mean_stays_left);
        at.time -= libm::log1p(-in_time * self.random.fraction()) / hasty_rate;
        in_time * (rate / hasty_rate)
    }
}

impl Walker for LookAheadWalker<'_> {
    fn reseed(&mut self, seed: u64, run: u64) {
        self.random = Stream::new(seed, run);
    }

    fn walk(
        &mut self,
        start: Particle,
        bands: &[Band],
        timing: Timing,
        meter: &mut Meter<'_>,
        pass_on: &mut dyn FnMut(Particle),
    ) -> Result<(), Unfinished> {
        let (event, top) = (self.chain.scorer.event, bands[bands.len() - 1].top);
        let (mut at, mut mass) = (start.at, start.weight * timing.discount(start.at.time));
        let mut roulette = Roulette::new(bands, mass);
        let mut state = self.chain.find(&start.words, at)?;
        while event.plan.ir.is_continuous || at.time < event.deadline {
            if self.chain.words > MOST_WORDS {
                let key = self.chain.states[state].key.clone();
                self.chain.clear();
                state = self.chain.find(&key, at)?;
            }
            if event.tests_hope(start.at, at) {
                let Chain { scorer, states, .. } = &mut self.chain;
                scorer.machine.load(&states[state].key, at.steps)?;
                if event.is_hopeless(&mut scorer.machine, at) {
                    break;
                }
            }
            let tried_before = self.chain.moves_tried;
            let exits = self.chain.exits(state, at)?;
            let tried = self.chain.moves_tried - tried_before;
            let Some(mut exits) = exits else {
                let weight = mass / timing.discount(at.time);
                let score = self.draw_step(state, &mut at)?;
                let score = timing.score_at(at.time, score);
                mass = weight * timing.discount(at.time);
                let words = self.chain.scorer.key().into();
                if score > top {
                    pass_on(Particle {
                        words,
                        at,
                        score,
                        weight,
                    });
                    break;
                }
                let goes_on = meter.step(self.work_of_a_move)? && score != MISSED;
                match roulette.play(score, mass, &mut self.random) {
                    Some(kept) if goes_on => (state, mass) = (self.chain.find(&words, at)?, kept),
                    _ => break,
                }
                continue;
            };
            if exits.at_opening == Fate::Reached {
                let stays = libm::exp(-exits.rate * (event.opens - at.time));
                pass_on(Particle {
                    words: self.chain.states[state].key.clone(),
                    at: Position {
                        time: event.opens,
                        ..at
                    },
                    score: REACHED,
                    weight: mass / timing.discount(at.time) * stays,
                });
            }
            let work = 2 + exits.branches.len() as u64 / 4 + tried * self.work_of_a_move;
            if !meter.step(work)? || exits.branches.is_empty() {
                break;
            }
            if at.steps >= event.plan.max_steps {
                return Err(Unfinished::StepLimit);
            }
            let (since, was_early) = (at.time, self.chain.is_early(at));
            mass *= self.wait(&mut at, &exits, timing);
            if was_early && !self.chain.is_early(at) {
                at.claim = Claim::None;
                exits = self.exits_in_window(state, at)?;
            }

            let branches = &self.chain.branches[exits.branches];
            let (rising, others) =
                branches.split_at(branches.iter().take_while(|one| one.score > top).count());
            if !rising.is_empty() {
                let (time, factor) = timing.refocus(since..at.time, exits.rate, &mut self.random);
                let weight = factor * mass / timing.discount(time);
                for branch in rising.iter().filter(|_| time >= timing.start) {
                    let State { key, claim, .. } = &self.chain.states[branch.target];
                    pass_on(Particle {
                        words: key.clone(),
                        at: Position {
                            time,
                            claim: *claim,
                            ..at
                        },
                        score: branch.score,
                        weight: weight * branch.probability,
                    });
                }
            }
            let branches = if at.time < timing.start {
                branches
            } else {
                others
            };
            let [first, later @ ..] = branches else { break };
            let mark = self.random.fraction() * first.tail;
            let taken = &branches[later.partition_point(|branch| branch.tail > mark)];
            match roulette.play(taken.score, mass * first.tail, &mut self.random) {
                Some(kept) => (state, mass) = (taken.target, kept),
                None => break,
            }
            at.claim = self.chain.states[state].claim;
            at.rose_at = at.rose_at.filter(|_| taken.score > bands[0].top);
        }
        Ok(())
    }

    fn words(&self) -> usize {
        self.chain.words
    }
}
