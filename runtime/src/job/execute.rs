//! Takes a job through the points of its sweep.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Instant;

use super::aggregator::Aggregator;
use super::definition::Job;
use super::diagnosis::{Diagnosis, Subject};
use super::listener::JobListener;
use super::plan::Planner;
use super::scheduler::{Scheduler, Termination};
use super::solve::{close_solved, is_solved};
use super::solved::SolvedSide;
use super::state::PointState;
use super::stop::StopRequest;
use super::summary::PointSummary;
use super::sweep::{ComparedParameter, Sweep};
use super::threads::on_large_stack;
use super::work_queue::WorkQueue;
use super::{fold_error, plan};
use crate::error::Error;
use crate::results::{EarlyStop, Results};
use crate::sampling::{Engine, Experiment, Fault, Halt, Question, Study, Technique, Window};
use crate::settings::Settings;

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
    answer(study, &Sweep::single(study, parameters), settings)
}

/// Answers the questions for two values of each parameter, and gives the second less the first.
pub fn compare(
    study: &dyn Study,
    first: &[f64],
    second: &[f64],
    settings: &Settings,
) -> Result<Results, Error> {
    let mut sweep = Sweep::single(study, &first.iter().copied().map(Some).collect::<Vec<_>>());
    let differing = (0..first.len()).filter(|&parameter| first[parameter] != second[parameter]);
    let compared = |parameter| ComparedParameter {
        parameter,
        values: [first[parameter], second[parameter]],
    };
    sweep.compared = differing.map(compared).collect();
    if sweep.compared.is_empty() {
        return Err(Error::Settings(
            "the two models that are compared have the same params".to_owned(),
        ));
    }
    answer(study, &sweep, settings)
}

fn answer(study: &dyn Study, sweep: &Sweep, settings: &Settings) -> Result<Results, Error> {
    let job = Job {
        study,
        settings,
        sweep,
        seed: settings.seed_or_random(),
        stop: &StopRequest::default(),
    };
    job.results(&mut NoListener)
}

/// An error, and the point of the sweep at which it happened.
#[derive(Debug)]
pub(crate) struct JobError {
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub point: usize,
    pub error: Error,
}

struct NoListener;

impl JobListener for NoListener {}

impl Job<'_> {
    pub fn results(&self, listener: &mut dyn JobListener) -> Result<Results, Error> {
        let results = Mutex::new(self.empty_results()?);
        let outcome = self.execute(&WorkQueue::default(), listener, &results);
        outcome.map_err(|failed| failed.error)?;
        Ok(results.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn empty_results(&self) -> Result<Results, Error> {
        self.settings.check()?;
        Ok(Results {
            seed: self.seed,
            alpha: plan::alpha(self.settings, self.study.defaults())?,
            runs: 0,
            steps: 0,
            states: None,
            is_solvable: false,
            seconds: 0.0,
            engine: self.settings.engine.unwrap_or(Engine::Direct),
            lanes: None,
            estimates: Vec::new(),
            differences: Vec::new(),
            notes: Vec::new(),
            early_stop: None,
            points_left: self.sweep.points(),
        })
    }

    /// Adds each point to `results` before its threads are joined. So another thread can take what
    /// is known, even if a model's step does not return.
    pub fn execute(
        &self,
        queue: &WorkQueue,
        listener: &mut dyn JobListener,
        results: &Mutex<Results>,
    ) -> Result<(), JobError> {
        let started = Instant::now();
        let lock = || results.lock().unwrap_or_else(PoisonError::into_inner);
        let each_point = || {
            for point in 0..self.sweep.points() {
                let max_runs = self.max_runs(lock().runs);
                let is_spent = (max_runs == 0).then_some(EarlyStop::MaxRuns);
                let is_new = point > 0 && listener.saved_state(point).is_none();
                if let Some(reason) = self.stop.reason().or(is_spent).filter(|_| is_new) {
                    lock().early_stop = Some(reason);
                    break;
                }
                let answered = match self.settings.engine {
                    Some(Engine::Exact) => self.solve_point(point, listener, results),
                    None if self.study.initial_states() > 1 => {
                        lock().engine = Engine::Exact;
                        self.solve_point(point, listener, results)
                    }
                    _ => self.sample_point(point, max_runs, queue, listener, results),
                };
                answered.map_err(|error| JobError { point, error })?;
            }
            lock().seconds = started.elapsed().as_secs_f64();
            Ok(())
        };
        let outcome = self
            .stop
            .with_time_limit(self.settings.max_time, each_point);
        outcome.map_err(|error| JobError { point: 0, error })?
    }

    /// The runs that the next point may take.
    fn max_runs(&self, runs_so_far: u64) -> u64 {
        match self.settings.max_runs {
            Some(limit) => limit.saturating_sub(runs_so_far),
            None => self.settings.runs.unwrap_or(DEFAULT_MAX_RUNS),
        }
    }

    /// The experiment for a point, and the engine that its results are to name.
    fn experiment_for(
        &self,
        point: usize,
        saved: Option<&PointState>,
    ) -> Result<(Box<dyn Experiment + '_>, Engine), Error> {
        let saved_engine = saved.and_then(|saved| saved.engine);
        if !(saved_engine.is_some() && saved.is_some_and(PointState::is_finished)) {
            let prepared = self.prepare(point, self.stop.flag());
            if self.stop.reason().is_none() {
                let experiment = prepared?;
                let engine = experiment.engine();
                return Ok((experiment, engine));
            }
        }
        // No run will be made. Only the questions are needed, and this engine builds no table.
        let experiment = self.prepare_on(Some(Engine::Direct), point, &Arc::default())?;
        let engine = saved_engine.or(self.settings.engine);
        Ok((experiment, engine.unwrap_or(Engine::Direct)))
    }

    fn sample_point(
        &self,
        point: usize,
        max_runs: u64,
        queue: &WorkQueue,
        listener: &mut dyn JobListener,
        results: &Mutex<Results>,
    ) -> Result<(), Error> {
        let saved = listener.saved_state(point);
        let (experiment, engine) = self.experiment_for(point, saved)?;
        let experiment = &*experiment;
        let notes = experiment.notes();
        results
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .notes
            .extend(notes);
        let saved = saved.cloned();
        let solved = self.solve_long_run(point, experiment.questions(), listener)?;
        let state = close_solved(saved, experiment.questions(), &solved);
        let windows = self.windows(experiment, &solved)?;
        let mut aggregator = self.new_aggregator(experiment, state, &windows)?;
        aggregator.point_state.engine = Some(engine);
        let (chunk_runs, first_run) = (experiment.chunk_runs(), aggregator.point_state.runs);
        let mut scheduler = Scheduler::new(point, self.seed, chunk_runs, max_runs, aggregator);
        scheduler.end = scheduler.end.or(self.stop.reason().map(Termination::Early));

        let cancel = AtomicBool::new(false);
        thread::scope(|scope| {
            let threads = self.settings.thread_count();
            let workers = queue.start(scope, scheduler, experiment, threads, &cancel)?;
            let subject = Subject {
                experiment,
                seed: self.seed,
                first_run,
                cancel: &cancel,
            };
            self.supervise(point, queue, listener, Diagnosis::new(scope, subject));
            let (aggregator, termination) = workers.cancel();
            let early_stop = match termination {
                Termination::Satisfied => None,
                Termination::Early(reason) => Some(reason),
                // A sampler may see the request to stop before the supervisor does.
                Termination::Abandoned if self.stop.reason().is_some() => self.stop.reason(),
                failed => {
                    workers.join();
                    return Err(fold_error::explain(
                        failed, experiment, self.seed, self.stop,
                    ));
                }
            };
            let mut results = results.lock().unwrap_or_else(PoisonError::into_inner);
            results.early_stop = early_stop.or(results.early_stop);
            results.is_solvable = self.settings.engine.is_none()
                && (point == 0 || results.is_solvable)
                && experiment.is_solvable();
            let first = (results.estimates.len(), results.differences.len());
            self.summary(point, experiment, &aggregator, engine)
                .add_to(&mut results);
            if !solved.is_empty() {
                self.solved_point(point, &solved)
                    .replace_in(&mut results, first);
                self.note_early_stop(&mut results);
            }
            listener.point_finished(point, aggregator.point_state);
            drop(results);
            workers.join();
            Ok(())
        })
    }

    /// For each question, its window if it is a long-run average to sample and the job has not been stopped.
    fn windows(
        &self,
        experiment: &dyn Experiment,
        solved: &[SolvedSide],
    ) -> Result<Vec<Option<Window>>, Error> {
        let window = |question| match experiment.window(question, self.stop.flag()) {
            Ok(window) => Ok(window),
            Err(Halt::Cancelled) => Ok(None),
            Err(Halt::Fault(Fault { message, step, .. })) => Err(Error::Setup(format!(
                "{message}\nnote: this happened at step {step} of a run that tries out the warm-up\n\
                 help: with --warm-up and --window, there are only runs that --trace can replay"
            ))),
        };
        let questions = experiment.questions().iter().enumerate();
        let is_sampled = |(entry, question): (usize, &Question)| {
            question.technique == Technique::LongRun && !is_solved(solved, entry)
        };
        if !questions.clone().any(is_sampled) {
            return Ok(Vec::new());
        }
        let windows = questions.map(|one| {
            if is_sampled(one) {
                window(one.0)
            } else {
                Ok(None)
            }
        });
        on_large_stack(|| windows.collect())?
    }

    /// Waits until the point ends, and meanwhile keeps the listener informed.
    fn supervise(
        &self,
        point: usize,
        queue: &WorkQueue,
        listener: &mut dyn JobListener,
        mut diagnosis: Diagnosis,
    ) {
        while !queue.wait_for_end() {
            if let Some(reason) = self.stop.reason() {
                return queue.end(Termination::Early(reason));
            }
            listener.tick(point, queue);
            if listener.wants_diagnosis()
                && let Some(slowdown) = diagnosis.poll(queue)
            {
                listener.diagnosed(slowdown);
            }
        }
    }

    pub(super) fn new_aggregator(
        &self,
        experiment: &dyn Experiment,
        state: PointState,
        windows: &[Option<Window>],
    ) -> Result<Aggregator, Error> {
        let questions = experiment.questions();
        let planner = Planner {
            settings: self.settings,
            defaults: self.study.defaults(),
            points: self.sweep.points(),
            is_comparison: self.sweep.sides() > 1,
            windows,
        };
        let plans = planner.plans(experiment)?;
        if state.questions.len() != questions.len() {
            return Err(Error::Setup(
                "the checkpoint holds other queries than this job".to_owned(),
            ));
        }
        let entries_each = if planner.is_comparison { 3 } else { 1 };
        Ok(Aggregator::new(
            plans,
            questions.len() / entries_each,
            state,
        ))
    }

    fn summary<'a>(
        &self,
        point: usize,
        experiment: &'a dyn Experiment,
        aggregator: &'a Aggregator,
        engine: Engine,
    ) -> PointSummary<'a> {
        PointSummary {
            coordinates: self.coordinates(point),
            questions: experiment.questions(),
            lanes: experiment.lanes(),
            aggregator,
            engine,
        }
    }
}
