//! The pilot's first pass, which finds the bands by climbing from the start to the goal.
//!
//! Each round takes the lower particles, and makes runs until enough have risen above them. Its
//! threshold ends a band only if the mass has clearly fallen since the last one that did.

use super::importance::{MISSED, REACHED};
use super::pool::{Particle, Pool};
use super::timing::Timing;
use super::walker::{Band, Meter, Walker};
use crate::engine::monitor::Unfinished;
use crate::kernel::random::Stream;

/// A round makes runs in batches, until they have passed on as much as this many equal successes.
const BATCH_RUNS: u64 = 128;
const ENOUGH_SUCCESSES: f64 = 32.0;
/// The share of the mass that starts runs in a round. The rest is above its threshold already.
const LOWER_SHARE: f64 = 0.67;
/// A band ends once no more than this share of its mass is left.
const BAND_SHARE: f64 = 0.6;
/// Weight is not worth following if it is under this share of what has reached the goal.
const NEGLIGIBLE: f64 = 0.01;
/// Equal outcomes may hide differences between the states that are passed on.
const LEAST_VARIANCE: f64 = 0.25;
const LEAST_RUNS: f64 = 16.0;

#[derive(Default)]
pub struct Survey {
    /// Their runs are not yet set.
    bands: Vec<Band>,
    costs: Vec<Cost>,
    /// The weight that reached the goal, and the sum of its times.
    pub reached: f64,
    arrivals: f64,
    /// The same sum for the squared times from leaving the first band to the window.
    squared_leads: f64,
    /// The weight that had not yet failed when the last round began.
    pub last_weight: f64,
    /// About how many moves on the way each take a good part of the time that is left.
    pub slow_moves: f64,
    /// For each band, what had reached the goal before it was opened.
    reached_before: Vec<f64>,
    /// Whether a round was cut short by the limit on its work, or on its runs.
    pub lacked_work: bool,
    pub lacked_runs: bool,
}

/// Of one run in a band: the relative variance of the mass that it passes on, and its work.
#[derive(Clone, Copy, Default)]
struct Cost {
    variance: f64,
    work: f64,
}

pub struct Surveyor<'s, 'm> {
    pub walker: &'s mut dyn Walker,
    pub timing: Timing,
    pub deadline: f64,
    /// In one round.
    pub most_runs: u64,
    pub meter: &'s mut Meter<'m>,
    pub random: Stream,
}

impl Surveyor<'_, '_> {
    pub fn survey(mut self, starts: &[Particle]) -> Result<Survey, Unfinished> {
        let mut survey = Survey::default();
        let mut pending = Pool::new(self.timing);
        for start in starts {
            survey.take(start.clone(), &mut pending, &mut self.random);
        }
        survey.open_band(pending.hasty_weight());
        while pending.weight() > NEGLIGIBLE * survey.reached && !self.meter.is_spent() {
            let (last, mass) = (survey.bands.len() - 1, pending.hasty_weight());
            if mass <= BAND_SHARE * survey.bands[last].mass {
                survey.open_band(mass);
            }
            survey.last_weight = pending.weight();
            self.round(&mut survey, &mut pending)?;
        }
        survey.lacked_work |= self.meter.is_spent();
        survey.bands.last_mut().expect("one was opened").top = f64::MAX;
        Ok(survey)
    }

    fn round(&mut self, survey: &mut Survey, pending: &mut Pool) -> Result<(), Unfinished> {
        let (lower, top) = pending.split_off_lowest(LOWER_SHARE);
        let lower_share = lower.mass() / (lower.mass() + pending.mass());
        let last = survey.bands.len() - 1;
        survey.bands[last].top = top;
        let (timing, work_before) = (self.timing, self.meter.work);
        let most_work = (self.meter.most_work - work_before) / 2;
        let (mut risen, mut time_shares) = (Pool::new(timing), 0.0);
        let (mut reached, mut arrivals, mut early) = (0.0, 0.0, 0.0);
        let (mut runs, mut sum, mut squares) = (0, 0.0, 0.0);
        loop {
            for mut start in lower.draw(BATCH_RUNS, &mut self.random) {
                if last > 0 {
                    start.at.rose_at.get_or_insert(start.at.time);
                }
                let (mass, mut passed_on) = (timing.mass(&start), 0.0);
                let (since, time_left) = (start.at.time, self.deadline - start.at.time);
                self.walker
                    .walk(start, &survey.bands, timing, self.meter, &mut |one| {
                        let share = timing.mass(&one) / mass;
                        passed_on += share;
                        if time_left > 0.0 {
                            time_shares += share * (one.at.time - since) / time_left;
                        }
                        if one.score == REACHED {
                            reached += one.weight;
                            arrivals += one.weight * one.at.time;
                            let rose_at = one.at.rose_at.unwrap_or(one.at.time);
                            early += one.weight * timing.wait_after(rose_at).powi(2);
                        } else {
                            risen.add(one, &mut self.random);
                        }
                    })?;
                sum += passed_on;
                squares += passed_on * passed_on;
            }
            runs += BATCH_RUNS;
            let unseen = lower.weight() / runs as f64;
            if sum * sum > ENOUGH_SUCCESSES * squares || unseen < NEGLIGIBLE * survey.reached {
                break;
            } else if runs >= self.most_runs {
                survey.lacked_runs = true;
                break;
            } else if self.meter.work - work_before > most_work {
                survey.lacked_work = true;
                break;
            }
        }

        let batches = (runs / BATCH_RUNS) as f64;
        survey.reached += reached / batches;
        survey.arrivals += arrivals / batches;
        survey.squared_leads += early / batches;
        for mut particle in risen.into_particles() {
            particle.weight /= batches;
            pending.add(particle, &mut self.random);
        }
        let cost = &mut survey.costs[last];
        cost.work += (self.meter.work - work_before) as f64 / runs as f64;
        if squares > 0.0 {
            cost.variance += runs as f64 * (squares / sum / sum) - 1.0;
            // A slow move that comes in time takes half of it, on average.
            survey.slow_moves += 2.0 * time_shares / sum * lower_share;
        }
        Ok(())
    }
}

impl Survey {
    /// The mean time at which the goal was reached.
    pub fn arrival(&self) -> f64 {
        self.arrivals / self.reached
    }

    /// How long before the window the runs that reached the goal began to climb: the root of the mean
    /// square, so that a small share of early ones counts. It is infinite if none did.
    pub fn lead(&self) -> f64 {
        match self.reached > 0.0 {
            true => (self.squared_leads / self.reached).sqrt(),
            false => f64::INFINITY,
        }
    }

    /// The bands, with the runs that give a repetition this relative variance for the least work,
    /// or else the least variance for `most_work`. That takes runs in proportion to
    /// `sqrt(variance / work)`.
    pub fn bands(&self, variance: f64, most_work: f64) -> Vec<Band> {
        let floored = |cost: &Cost| (cost.variance.max(LEAST_VARIANCE), cost.work.max(1.0));
        let costs = self.costs.iter().map(floored);
        let sum: f64 = costs
            .clone()
            .map(|(spread, work)| (spread * work).sqrt())
            .sum();
        let scale = (sum / variance).min(most_work / sum);
        let bands = self.bands.iter().zip(costs);
        let allot = |(&band, (spread, work)): (&Band, (f64, f64))| Band {
            runs: (scale * (spread / work).sqrt()).max(LEAST_RUNS),
            ..band
        };
        bands.map(allot).collect()
    }

    /// For each band, its top and the logarithm of what reaches the goal from a unit of its mass.
    pub fn chances(&self) -> Vec<(f64, f64)> {
        let mut chance = 0.0f64;
        let bands = self.bands.iter().zip(&self.reached_before);
        let chances = bands.map(|(band, before)| {
            chance = chance.max((self.reached - before) / band.mass);
            (band.top, libm::log(chance))
        });
        chances.collect()
    }

    fn open_band(&mut self, mass: f64) {
        self.bands.push(Band {
            top: f64::MAX,
            mass,
            runs: 0.0,
        });
        self.costs.push(Cost::default());
        self.reached_before.push(self.reached);
    }

    fn take(&mut self, start: Particle, pending: &mut Pool, random: &mut Stream) {
        if start.score == REACHED {
            self.reached += start.weight;
        } else if start.score != MISSED {
            pending.add(start, random);
        }
    }
}
