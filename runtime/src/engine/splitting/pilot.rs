//! Chooses a scheme by trying a few: each importance, with and without looking ahead, and with more
//! and more haste if the goal is reached only just in time.
//!
//! A poor scheme mostly gives too little, and now and then far too much. Its spread in a short
//! trial may look fine, but the mean of its logarithms is low, so that is compared first.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::event::Event;
use super::graph::{Extent, Graph, graphs};
use super::importance::{Importance, Ranking, Scorer};
use super::modes::ModePlan;
use super::pool::Particle;
use super::product::Start;
use super::scheme::{Scheme, new_walker, reseed};
use super::survey::{Survey, Surveyor};
use super::timing::Timing;
use super::walker::{Band, Meter, Walker};
use super::ways::Ways;
use crate::engine::machine::{Machine, RunFault};
use crate::engine::monitor::{Abort, Unfinished};

/// The pilot is the same for every seed, so all threads, ranks and resumed jobs agree on it.
pub const PILOT_SEED: u64 = 0x9110_75EE_D000_0003;

const TRIAL_REPETITIONS: u64 = 16;
/// The relative variance of a repetition in a trial, and in the job. With the latter, 64 of them
/// are close to normal, and their interval is about 10% wide.
const TRIAL_VARIANCE: f64 = 0.5;
const FINAL_VARIANCE: f64 = 0.04;
/// A trial tends to miss some of the variance, so the job takes at least this many times its runs.
const LEAST_GROWTH: f64 = 4.0;
/// The work that a survey may take, as a [`Meter`] counts. Each is tried only if the one before has
/// found no good scheme. The last is a few seconds.
const TRIAL_BUDGETS: [u64; 3] = [1 << 21, 1 << 25, 1 << 29];
const MOST_REPETITION_WORK: f64 = (1 << 27) as f64;
/// The most runs in a round of a survey. Looking ahead sees a rare move in the first few.
const MOST_RUNS_AHEAD: u64 = 1 << 18;
const MOST_RUNS_DIRECT: u64 = 1 << 24;
/// Haste is tried if the goal is reached after this share of the time, on average.
const LATE: f64 = 0.6;
/// The degrees of haste, over the whole time. An event that needs `n` slow moves wants about `n`.
const HASTES: [f64; 7] = [4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0];

pub struct Pilot<'p, 'a> {
    pub event: Event<'a>,
    /// It has no haste.
    pub timing: Timing,
    /// Its own machines are like this one.
    pub machine: &'p Machine<'a>,
    pub cancel: &'p AtomicBool,
}

/// A scheme, and how it did.
struct Trial {
    scheme: Scheme,
    /// There are none if the survey never reached the goal.
    estimates: Option<Logarithms>,
    is_late: bool,
    work_of_a_repetition: f64,
    is_slower_than_direct: bool,
}

/// The mean and the variance of the logarithms of some repetitions.
#[derive(Clone, Copy)]
struct Logarithms {
    mean: f64,
    variance: f64,
}

/// A walker with its starts. The chain that it has built serves its later trials too.
pub struct Candidate<'a> {
    importance: Importance,
    looks_ahead: bool,
    walker: Box<dyn Walker + 'a>,
    starts: Vec<Particle>,
    deadline: f64,
    work_of_a_direct_step: u64,
}

impl<'a> Pilot<'_, 'a> {
    /// For the failure mode with these ways.
    pub fn graphs(&self, all: &Ways, ways: &[usize]) -> Vec<Arc<Graph>> {
        let importance = Importance {
            whole: None,
            ranking: Ranking::Flat,
            mode: all.mode(ways),
        };
        let search = || graphs(|| self.scorer(importance.clone()), self.cancel);
        let found = self.event.is_timeless().then(search).unwrap_or_default();
        found.into_iter().map(Arc::new).collect()
    }

    /// The importance functions that are worth a trial, the most promising first.
    pub fn importances(
        &self,
        all: &Ways,
        plan: &ModePlan,
        graphs: &[Arc<Graph>],
    ) -> Vec<Importance> {
        let importance = |ranking| Importance {
            whole: graphs
                .iter()
                .find(|graph| graph.extent == Extent::Whole)
                .cloned(),
            ranking,
            mode: all.mode(&plan.ways),
        };
        if let Some(levels) = self.event.levels() {
            return vec![importance(Ranking::Given(levels))];
        }
        let guesses = plan.guesses.iter().cloned().map(Ranking::Guess);
        let rankings = guesses.chain(graphs.iter().cloned().map(Ranking::Graph));
        let mut all = Vec::from_iter(rankings.map(importance));
        all.sort_by_key(|one| !is_complete(one));
        all
    }

    /// The best scheme for each failure mode, by the mode's importances, and a rough estimate.
    pub fn design(
        &self,
        modes: &[Vec<Importance>],
        starts: &[Start],
    ) -> Result<(Vec<Scheme>, f64), Abort> {
        let trials = modes.iter().map(|importances| {
            let mut best = None;
            match self.search(importances, starts, &mut best) {
                Err(Unfinished::Abort(abort)) => Err(abort),
                // The job's own runs will meet the limit too, and say so.
                Ok(()) | Err(Unfinished::StepLimit) => Ok(best),
            }
        });
        let trials: Vec<_> = trials.collect::<Result<_, _>>()?;
        let total = trials.iter().flatten().map(Trial::estimate).sum();
        let schemes = trials
            .into_iter()
            .zip(modes)
            .map(|(best, importances)| match best {
                Some(best) => best.into_final_scheme(total),
                None => unsplit(&importances[0]),
            });
        Ok((schemes.collect(), total))
    }

    pub fn meter(&self, most_work: u64) -> Meter<'_> {
        Meter {
            most_work,
            ..Meter::new(self.cancel)
        }
    }

    fn scorer(&self, importance: Importance) -> Scorer<'a> {
        Scorer::new(self.event, importance, self.machine.another())
    }

    fn search(
        &self,
        importances: &[Importance],
        starts: &[Start],
        best: &mut Option<Trial>,
    ) -> Result<(), Unfinished> {
        // A guess may miss ways to the event, so it serves only if a complete graph fails.
        for alike in importances.chunk_by(|one, other| is_complete(one) == is_complete(other)) {
            self.try_budgets(alike, starts, best)?;
            if let Some(best) = best {
                self.reduce_variance(best, starts)?;
                if best.is_good() {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Tries the importances with more and more work, until a scheme is good.
    fn try_budgets(
        &self,
        importances: &[Importance],
        starts: &[Start],
        best: &mut Option<Trial>,
    ) -> Result<(), Unfinished> {
        for most_work in TRIAL_BUDGETS {
            for importance in importances {
                let mut challenge = |looks_ahead| {
                    let mut candidate = self.candidate(importance, looks_ahead, starts)?;
                    self.challenge(&mut candidate, most_work, best)
                };
                if !self.event.can_look_ahead() || challenge(true)? {
                    challenge(false)?;
                }
            }
            if best.as_ref().is_some_and(Trial::is_good) {
                break;
            }
        }
        Ok(())
    }

    /// A large variance is measured poorly, so it is brought down before it is trusted.
    fn reduce_variance(&self, best: &mut Trial, starts: &[Start]) -> Result<(), Unfinished> {
        let Scheme {
            importance,
            looks_ahead,
            ..
        } = &best.scheme;
        let mut candidate = self.candidate(importance, *looks_ahead, starts)?;
        while best
            .estimates
            .is_some_and(|logs| logs.variance > TRIAL_VARIANCE)
            && best.work_of_a_repetition * LEAST_GROWTH.powi(2) < MOST_REPETITION_WORK
        {
            grow(&mut best.scheme, LEAST_GROWTH);
            self.repeat(&mut candidate, best, &mut Meter::new(self.cancel))?;
        }
        Ok(())
    }

    /// Tries a candidate at each haste that promises more. Tells whether its steps took more work
    /// than direct ones would.
    fn challenge(
        &self,
        candidate: &mut Candidate<'a>,
        most_work: u64,
        best: &mut Option<Trial>,
    ) -> Result<bool, Unfinished> {
        let deadline = self.event.deadline;
        let mut own = self.trial(candidate, 0.0, most_work)?;
        let is_slower = own.is_slower_than_direct;
        // The largest budget is too dear for a search, so it takes only the best haste so far.
        let hastes = match best.as_ref().map(|best| best.scheme.timing.haste) {
            _ if !deadline.is_normal() => Vec::new(),
            Some(best) if most_work == TRIAL_BUDGETS[2] => {
                Vec::from_iter((best > 0.0).then_some(best))
            }
            _ => HASTES.map(|haste| haste / deadline).to_vec(),
        };
        let mut setbacks = 0;
        for haste in hastes {
            if !own.is_late || setbacks == 2 {
                break;
            }
            let trial = self.trial(candidate, haste, most_work)?;
            if trial.is_better_than(&own) {
                (own, setbacks) = (trial, 0);
            } else if own.is_good() {
                setbacks += 1;
            }
        }
        if best.as_ref().is_none_or(|best| own.is_better_than(best)) {
            *best = Some(own);
        }
        Ok(is_slower)
    }

    pub fn candidate(
        &self,
        importance: &Importance,
        looks_ahead: bool,
        starts: &[Start],
    ) -> Result<Candidate<'a>, RunFault> {
        let mut scorer = self.scorer(importance.clone());
        let weight = 1.0 / starts.len() as f64;
        let starts = starts
            .iter()
            .map(|start| start.particle(&mut scorer, weight));
        Ok(Candidate {
            importance: importance.clone(),
            looks_ahead,
            starts: starts.collect::<Result<_, _>>()?,
            deadline: self.event.deadline,
            work_of_a_direct_step: scorer.work_of_a_step(),
            walker: new_walker(scorer, looks_ahead),
        })
    }

    fn trial(
        &self,
        candidate: &mut Candidate<'a>,
        haste: f64,
        most_work: u64,
    ) -> Result<Trial, Unfinished> {
        let timing = self.timing.with_haste(haste);
        let mut meter = self.meter(most_work);
        let most_runs = match candidate.looks_ahead {
            true => MOST_RUNS_AHEAD,
            false => MOST_RUNS_DIRECT,
        };
        let survey = candidate.survey(timing, most_runs, 0, &mut meter)?;
        let allowed_work = most_work as f64 / TRIAL_REPETITIONS as f64;
        let mut trial = Trial {
            scheme: Scheme {
                importance: candidate.importance.clone(),
                looks_ahead: candidate.looks_ahead,
                timing,
                bands: survey.bands(TRIAL_VARIANCE, allowed_work),
            },
            estimates: None,
            is_late: survey.reached == 0.0 || survey.arrival() > LATE * self.event.deadline,
            work_of_a_repetition: 0.0,
            is_slower_than_direct: false,
        };
        if survey.reached > 0.0 {
            meter.most_work = meter.work + 4 * most_work;
            self.repeat(candidate, &mut trial, &mut meter)?;
        }
        trial.is_slower_than_direct = meter.work > meter.steps * candidate.work_of_a_direct_step;
        Ok(trial)
    }

    fn repeat(
        &self,
        candidate: &mut Candidate<'a>,
        trial: &mut Trial,
        meter: &mut Meter<'_>,
    ) -> Result<(), Unfinished> {
        let (walker, work_before) = (&mut *candidate.walker, meter.work);
        let repeat = |run| {
            trial
                .scheme
                .repeat(walker, &candidate.starts, (PILOT_SEED, run), meter)
        };
        let estimates: Vec<_> = (0..TRIAL_REPETITIONS)
            .map(repeat)
            .collect::<Result<_, _>>()?;
        let work = (meter.work - work_before).max(1);
        trial.work_of_a_repetition = work as f64 / TRIAL_REPETITIONS as f64;
        trial.estimates = Some(Logarithms::of(&estimates));
        Ok(())
    }
}

impl Candidate<'_> {
    /// Surveys with different numbers are independent, of each other and of the trials' repetitions.
    pub fn survey(
        &mut self,
        timing: Timing,
        most_runs: u64,
        number: u64,
        meter: &mut Meter<'_>,
    ) -> Result<Survey, Unfinished> {
        let surveyor = Surveyor {
            random: reseed(&mut *self.walker, PILOT_SEED, u64::MAX - number),
            walker: &mut *self.walker,
            timing,
            deadline: self.deadline,
            most_runs,
            meter,
        };
        surveyor.survey(&self.starts)
    }
}

impl Trial {
    fn estimate(&self) -> f64 {
        self.estimates
            .map_or(0.0, |logarithms| libm::exp(logarithms.mean))
    }

    /// A mode that is a small part of the `total` may vary more, if its trial can be trusted.
    fn into_final_scheme(mut self, total: f64) -> Scheme {
        if let Some(Logarithms { variance, .. }) = self.estimates {
            let share = if self.is_good() {
                self.estimate() / total
            } else {
                1.0
            };
            let growth = (variance / FINAL_VARIANCE).max(LEAST_GROWTH) * share.sqrt();
            let affordable = MOST_REPETITION_WORK / self.work_of_a_repetition;
            grow(&mut self.scheme, growth.min(affordable));
        }
        self.scheme
    }

    fn is_good(&self) -> bool {
        self.estimates
            .is_some_and(|logarithms| logarithms.variance <= 2.0 * TRIAL_VARIANCE)
    }

    fn is_better_than(&self, other: &Trial) -> bool {
        let (Some(own), Some(theirs)) = (self.estimates, other.estimates) else {
            return self.estimates.is_some();
        };
        let error = ((own.variance + theirs.variance) / TRIAL_REPETITIONS as f64).sqrt();
        // Under 10%, a gap may come from parts of the event that neither has seen often.
        if (own.mean - theirs.mean).abs() > 0.1 + 3.0 * error {
            return own.mean > theirs.mean;
        }
        // A partial graph is the cheaper for hiding what lies beyond it.
        let is_partial = |trial: &Trial| trial.scheme.importance.extent() == Some(Extent::Partial);
        if is_partial(self) != is_partial(other) && self.is_good() && other.is_good() {
            return is_partial(other);
        }
        let cost = |trial: &Trial, logarithms: Logarithms| {
            libm::expm1(logarithms.variance.max(FINAL_VARIANCE)) * trial.work_of_a_repetition
        };
        cost(self, own) < cost(other, theirs)
    }
}

impl Logarithms {
    /// A repetition that gave 0 counts as a hundredth of the mean.
    fn of(estimates: &[f64]) -> Self {
        let count = estimates.len() as f64;
        let least = estimates.iter().sum::<f64>() / count / 100.0;
        if least == 0.0 {
            return Logarithms {
                mean: libm::log(f64::MIN_POSITIVE),
                variance: libm::log(100.0).powi(2),
            };
        }
        let logarithms = estimates.iter().map(|one| libm::log(one.max(least)));
        let mean = logarithms.clone().sum::<f64>() / count;
        let squares: f64 = logarithms.map(|one| (one - mean) * (one - mean)).sum();
        Logarithms {
            mean,
            variance: squares / (count - 1.0),
        }
    }
}

/// Whether it ranks by a graph that can overlook no way to the event.
fn is_complete(importance: &Importance) -> bool {
    matches!(importance.extent(), Some(Extent::Whole | Extent::Relevant))
}

fn grow(scheme: &mut Scheme, factor: f64) {
    for band in &mut scheme.bands {
        band.runs *= factor.max(1.0);
    }
}

/// Plain runs, for an event of which the pilot has learnt nothing.
fn unsplit(importance: &Importance) -> Scheme {
    Scheme {
        importance: importance.clone(),
        looks_ahead: false,
        timing: Timing::default(),
        bands: vec![Band {
            top: f64::MAX,
            mass: 1.0,
            runs: 4096.0,
        }],
    }
}
