//! One importance and one way to make runs, as the pilot tries them.

use super::event::Event;
use super::importance::{Importance, Scorer};
use super::pool::Particle;
use super::product::Start;
use super::scheme::{new_walker, reseed};
use super::survey::{Survey, Surveyor};
use super::timing::Timing;
use super::trial::{Logarithms, TRIAL_REPETITIONS, Trial};
use super::walker::{Meter, Walker};
use crate::engine::machine::{Machine, RunFault};
use crate::engine::monitor::Unfinished;

/// The pilot is the same for every seed, so all threads, ranks and resumed jobs agree on it.
pub const PILOT_SEED: u64 = 0x9110_75EE_D000_0003;

/// A walker with its starts. The chain that it has built serves its later trials too.
pub struct Candidate<'a> {
    pub importance: Importance,
    pub looks_ahead: bool,
    walker: Box<dyn Walker + 'a>,
    starts: Vec<Particle>,
    deadline: f64,
    pub work_of_a_direct_step: u64,
}

impl<'a> Candidate<'a> {
    pub fn new(
        event: Event<'a>,
        importance: &Importance,
        looks_ahead: bool,
        starts: &[Start],
        machine: Machine<'a>,
    ) -> Result<Self, RunFault> {
        let mut scorer = Scorer::new(event, importance.clone(), machine);
        let weight = 1.0 / starts.len() as f64;
        let starts = starts
            .iter()
            .map(|start| start.particle(&mut scorer, weight));
        Ok(Candidate {
            importance: importance.clone(),
            looks_ahead,
            starts: starts.collect::<Result<_, _>>()?,
            deadline: event.deadline,
            work_of_a_direct_step: scorer.work_of_a_step(),
            walker: new_walker(scorer, looks_ahead),
        })
    }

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

    /// Notes in the trial how its scheme does.
    pub fn repeat(&mut self, trial: &mut Trial, meter: &mut Meter<'_>) -> Result<(), Unfinished> {
        let work_before = meter.work;
        trial.estimates = Some(self.estimates(trial, 0, meter)?);
        let work = (meter.work - work_before).max(1);
        trial.work_of_a_repetition = work as f64 / TRIAL_REPETITIONS as f64;
        Ok(())
    }

    /// Among many poor schemes, one is lucky. So a poor one is tried again, and keeps the lower result.
    pub fn confirm(&mut self, trial: &mut Trial, meter: &mut Meter<'_>) -> Result<(), Unfinished> {
        if let Some(first) = trial.estimates.filter(|_| !trial.is_good()) {
            trial.estimates = Some(first.lower(self.estimates(trial, TRIAL_REPETITIONS, meter)?));
        }
        Ok(())
    }

    fn estimates(
        &mut self,
        trial: &Trial,
        first_run: u64,
        meter: &mut Meter<'_>,
    ) -> Result<Logarithms, Unfinished> {
        let walker = &mut *self.walker;
        let repeat = |run| (trial.scheme).repeat(walker, &self.starts, (PILOT_SEED, run), meter);
        let runs = first_run..first_run + TRIAL_REPETITIONS;
        let estimates: Vec<_> = runs.map(repeat).collect::<Result<_, _>>()?;
        Ok(Logarithms::of(&estimates))
    }
}
