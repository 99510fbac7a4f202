//! Answers a study's questions: decides how many runs each needs, and has threads make them.
//!
//! Runs come in numbered chunks, which are folded in order, with stopping tests at fixed places. So
//! the estimates, and any error, do not depend on which thread or machine sampled what, or when.

mod blocks;
mod board;
mod failure;
mod ledger;
mod plan;
mod schedule;
#[cfg(feature = "cli")]
mod stop;
mod summary;
mod sweep;
mod ticket;

#[cfg(test)]
pub(crate) mod made_up;
#[cfg(test)]
mod tests;

use std::time::Instant;

pub(crate) use board::Board;
pub(crate) use ledger::{Standing, Standings};
pub(crate) use schedule::Schedule;
pub(crate) use sweep::Sweep;
#[cfg(feature = "cli")]
pub(crate) use {
    board::{join, on_large_stack, spawn},
    stop::Stop,
    sweep::Axis,
    ticket::{Batch, Pace, Ticket},
};

use crate::error::Error;
use crate::results::{Coordinate, Cut, Results};
use crate::sampling::{Engine, Experiment, Study};
use crate::settings::{Settings, check_parameter};
use ledger::Ledger;
use schedule::End;
use summary::Summary;

/// The limit on one point's runs where the user sets none for the job.
const DEFAULT_MAX_RUNS: u64 = 1_000_000_000;

/// Answers the questions of `study`.
///
/// `parameters` has a value for each of the study's that is not to keep its default.
pub fn estimate(
    study: &dyn Study,
    parameters: &[Option<f64>],
    settings: &Settings,
) -> Result<Results, Error> {
    let mut fixed = parameters.to_vec();
    fixed.resize(study.parameters().len(), None);
    let sweep = Sweep {
        fixed,
        axes: Vec::new(),
    };
    let job = Job {
        study,
        settings,
        sweep: &sweep,
        seed: settings.seed_or_random(),
    };
    job.run(&Board::default(), &mut Unwatched)
        .map_err(|failure| failure.error)
}

#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub study: &'a dyn Study,
    pub settings: &'a Settings,
    pub sweep: &'a Sweep,
    /// Every point of the sweep has the same, so that their differences show less noise.
    pub seed: u64,
}

#[derive(Debug)]
pub(crate) struct Failure {
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub point: usize,
    pub error: Error,
}

/// Follows a job from the thread that started it.
pub(crate) trait Watcher {
    /// What an earlier job had found for this point.
    fn earlier(&self, _point: usize) -> Option<&Standings> {
        None
    }

    fn wants_to_stop(&self) -> bool {
        false
    }

    /// Called many times a second while a point is being sampled.
    fn tick(&mut self, _point: usize, _board: &Board) {}

    /// Called when a point takes no more runs, unless it ended in an error.
    fn leave(&mut self, _point: usize, _standings: Standings) {}
}

struct Unwatched;

impl Watcher for Unwatched {}

impl Job<'_> {
    pub fn run(&self, board: &Board, watcher: &mut dyn Watcher) -> Result<Results, Failure> {
        let started = Instant::now();
        let deadline = self
            .settings
            .max_time
            .and_then(|time| started.checked_add(time));
        let mut results = self
            .empty_results()
            .map_err(|error| Failure { point: 0, error })?;
        for point in 0..self.sweep.points() {
            if point > 0 && watcher.earlier(point).is_none() {
                let is_spent = self.max_runs(&results) == 0;
                let cut = reason_to_stop(deadline, watcher).or(is_spent.then_some(Cut::MaxRuns));
                if cut.is_some() {
                    results.cut = cut;
                    break;
                }
            }
            self.run_point(point, board, deadline, watcher, &mut results)
                .map_err(|error| Failure { point, error })?;
            results.points_left -= 1;
        }
        results.seconds = started.elapsed().as_secs_f64();
        Ok(results)
    }

    pub fn prepare(&self, point: usize) -> Result<Box<dyn Experiment + '_>, Error> {
        let parameters = self.sweep.parameters(point);
        for (value, parameter) in parameters.iter().zip(self.study.parameters()) {
            if let Some(value) = *value {
                check_parameter(parameter, value)?;
            }
        }
        Ok(self.study.prepare(&self.settings.setup(parameters))?)
    }

    fn empty_results(&self) -> Result<Results, Error> {
        self.settings.check()?;
        Ok(Results {
            seed: self.seed,
            alpha: plan::alpha(self.settings, self.study.defaults())?,
            runs: 0,
            steps: 0,
            seconds: 0.0,
            engine: Engine::Direct,
            estimates: Vec::new(),
            cut: None,
            points_left: self.sweep.points(),
        })
    }

    /// The runs that the next point may take.
    fn max_runs(&self, so_far: &Results) -> u64 {
        match self.settings.max_runs {
            Some(limit) => limit.saturating_sub(so_far.runs),
            None => self.settings.runs.unwrap_or(DEFAULT_MAX_RUNS),
        }
    }

    fn run_point(
        &self,
        point: usize,
        board: &Board,
        deadline: Option<Instant>,
        watcher: &mut dyn Watcher,
        results: &mut Results,
    ) -> Result<(), Error> {
        let experiment = &*self.prepare(point)?;
        let ledger = self.open_ledger(experiment, watcher.earlier(point).cloned())?;
        let max_runs = self.max_runs(results);
        let schedule = Schedule::new(point, self.seed, experiment.chunk_runs(), max_runs, ledger);
        let mut watch = || {
            watcher.tick(point, board);
            reason_to_stop(deadline, watcher)
        };
        let threads = self.settings.thread_count();
        let Schedule { ledger, end, .. } =
            board.run(schedule, experiment, threads, deadline, &mut watch)?;
        match end {
            Some(End::Satisfied) => {}
            Some(End::Cut(cut)) => results.cut = Some(cut),
            Some(End::Fault(fault)) => {
                return Err(Error::Fault {
                    message: fault.message,
                    seed: self.seed,
                    run: fault.run,
                    step: Some(fault.step),
                });
            }
            Some(End::Misfit(misfit, runs)) => {
                return Err(failure::explain(misfit, runs, experiment, self.seed));
            }
            Some(End::Abandoned) | None => unreachable!("the board passes on its own failures"),
        }
        self.record(point, experiment, &ledger, results)?;
        watcher.leave(point, ledger.standings);
        Ok(())
    }

    fn open_ledger(
        &self,
        experiment: &dyn Experiment,
        earlier: Option<Standings>,
    ) -> Result<Ledger, Error> {
        let questions = experiment.questions();
        let rules = plan::rules(
            experiment,
            self.settings,
            self.study.defaults(),
            self.sweep.points(),
        )?;
        let standings = earlier.unwrap_or_else(|| Standings {
            questions: vec![Standing::default(); questions.len()],
            ..Standings::default()
        });
        if standings.questions.len() != questions.len() {
            return Err(Error::Setup(
                "the checkpoint holds other queries than this job".to_owned(),
            ));
        }
        Ok(Ledger::new(questions, rules, standings))
    }

    fn record(
        &self,
        point: usize,
        experiment: &dyn Experiment,
        ledger: &Ledger,
        results: &mut Results,
    ) -> Result<(), Error> {
        let named = |(parameter, value): (usize, f64)| {
            (
                self.study.parameters()[parameter].name.clone(),
                Coordinate::Number(value),
            )
        };
        let point: Vec<_> = self.sweep.swept(point).map(named).collect();
        results.engine = experiment.engine();
        results.runs += ledger.standings.runs;
        results.steps += ledger.standings.steps;
        for (index, question) in experiment.questions().iter().enumerate() {
            let width = plan::width(question, self.settings, self.study.defaults())?;
            let summary = Summary {
                point: &point,
                engine: experiment.engine(),
                question,
                rule: &ledger.rules[index],
                width: self.settings.runs.is_none().then_some(width),
                standing: &ledger.standings.questions[index],
            };
            results.estimates.extend(summary.estimates());
        }
        Ok(())
    }
}

fn reason_to_stop(deadline: Option<Instant>, watcher: &dyn Watcher) -> Option<Cut> {
    if watcher.wants_to_stop() {
        return Some(Cut::Interrupted);
    }
    deadline
        .is_some_and(|deadline| Instant::now() >= deadline)
        .then_some(Cut::MaxTime)
}
