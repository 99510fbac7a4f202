//! Asks the exact engine: for all of a point, or under `auto` for its long-run averages.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use super::definition::Job;
use super::listener::JobListener;
use super::plan;
use super::solved::{SolvedPoint, SolvedSide, precision};
use super::state::PointState;
use crate::error::Error;
use crate::results::Results;
use crate::sampling::{Engine, GivenWindow, Question, Technique};
use crate::solving::{Limit, SolveError, SolveRequest};

const DEFAULT_MAX_STATES: u64 = 50_000_000;

/// Where sampling is the alternative, a larger chain is seldom worth the wait.
const DEFAULT_MAX_STATES_IF_AUTO: u64 = 2_000_000;

impl Job<'_> {
    pub(super) fn solve_point(
        &self,
        point: usize,
        listener: &mut dyn JobListener,
        results: &Mutex<Results>,
    ) -> Result<(), Error> {
        let sides = self.solve_sides(point, |_| true, listener)?;
        let mut results = results.lock().unwrap_or_else(PoisonError::into_inner);
        let notes = sides.iter().flat_map(|side| side.notes.iter().cloned());
        results.notes.extend(notes);
        self.solved_point(point, &sides).add_to(&mut results);
        results.points_left -= 1;
        self.note_early_stop(&mut results);
        Ok(())
    }

    /// Gives no sides if nothing was solved. A query is solved in full and on all sides, or not at all.
    pub(super) fn solve_long_run(
        &self,
        point: usize,
        questions: &[Question],
        listener: &mut dyn JobListener,
    ) -> Result<Vec<SolvedSide>, Error> {
        let is_long_run = |question: &Question| question.technique == Technique::LongRun;
        let is_auto =
            self.settings.engine.is_none() && self.settings.window == GivenWindow::default();
        if !(is_auto && questions.iter().any(is_long_run)) {
            return Ok(Vec::new());
        }
        let mut sides = self.solve_sides(point, is_long_run, listener)?;
        let answered = sides
            .iter()
            .flat_map(|side| side.questions.iter().zip(&side.solution.answers));
        let unsolved = answered.filter(|(_, answers)| answers.is_empty());
        let unsolved: BTreeSet<_> = unsolved.map(|(question, _)| question.written).collect();
        for side in &mut sides {
            for (question, answers) in side.questions.iter().zip(&mut side.solution.answers) {
                answers.retain(|_| !unsolved.contains(&question.written));
            }
        }
        sides.retain(|side| side.solution.answers.iter().any(|one| !one.is_empty()));
        Ok(sides)
    }

    fn solve_sides(
        &self,
        point: usize,
        is_asked: impl Fn(&Question) -> bool,
        listener: &mut dyn JobListener,
    ) -> Result<Vec<SolvedSide>, Error> {
        let listener = RefCell::new(listener);
        let poll = |stage| {
            listener.borrow_mut().solving(point, stage);
            match self.stop.reason() {
                Some(_) => ControlFlow::Break(()),
                None => ControlFlow::Continue(()),
            }
        };
        let is_optional = self.settings.engine.is_none();
        let default_states = match self.settings.engine {
            None => DEFAULT_MAX_STATES_IF_AUTO,
            Some(_) => DEFAULT_MAX_STATES,
        };
        let solve_side = |side| {
            let prepare = |cancel: &_| {
                self.prepare_side(
                    Some(Engine::Exact),
                    self.sweep.parameters(point, side),
                    cancel,
                )
            };
            // A stopped job still needs the questions.
            let experiment = match prepare(self.stop.flag()) {
                _ if self.stop.reason().is_some() => prepare(&Arc::default())?,
                prepared => prepared?,
            };
            let questions = experiment.questions();
            plan::check_counts(self.settings, questions)?;
            let precisions = questions
                .iter()
                .map(|one| is_asked(one).then(|| precision(self.settings, one)));
            let solution = experiment.solve(&SolveRequest {
                precisions: &precisions.collect::<Vec<_>>(),
                max_states: self.settings.max_states.unwrap_or(default_states),
                is_optional,
                poll: &poll,
            });
            Ok(SolvedSide {
                questions: questions.to_vec(),
                solution: solution.map_err(explain)?,
                notes: experiment.notes(),
            })
        };
        (0..self.sweep.sides()).map(solve_side).collect()
    }

    pub(super) fn solved_point<'a>(
        &'a self,
        point: usize,
        sides: &'a [SolvedSide],
    ) -> SolvedPoint<'a> {
        SolvedPoint {
            settings: self.settings,
            coordinates: self.coordinates(point),
            sides,
        }
    }

    pub(super) fn note_early_stop(&self, results: &mut Results) {
        if results.estimates.iter().any(|one| one.is_cut_short) {
            results.early_stop = results.early_stop.or(self.stop.reason());
        }
    }
}

/// A comparison has entries for each side and for the differences, each in the questions' order.
pub(super) fn is_solved(sides: &[SolvedSide], entry: usize) -> bool {
    let answers = sides.first().map(|side| &side.solution.answers);
    answers.is_some_and(|answers| !answers[entry % answers.len()].is_empty())
}

/// The state to sample from, in which the questions that have been solved take no runs.
pub(super) fn close_solved(
    saved: Option<PointState>,
    entries: &[Question],
    sides: &[SolvedSide],
) -> PointState {
    let mut state = saved.unwrap_or_else(|| PointState::new(entries.len()));
    for (entry, (state, question)) in state.questions.iter_mut().zip(entries).enumerate() {
        let is_solved = is_solved(sides, entry);
        // A job that was stopped while it built a chain has saved the question as closed.
        if is_solved || (question.technique == Technique::LongRun && state.all.runs() == 0) {
            state.is_closed = is_solved;
        }
    }
    state
}

fn explain(error: SolveError) -> Error {
    match error {
        SolveError::Fault(message) => Error::Step(message),
        SolveError::Unsupported(message) => Error::Setup(format!(
            "{message}\nhelp: without `--engine exact` the queries are sampled"
        )),
        SolveError::TooLarge { states, limit } => {
            let limit = match limit {
                Limit::States => "the limit (--max-states)".to_owned(),
                Limit::Memory(bytes) => {
                    format!(
                        "can be solved in the {} MB of free memory",
                        bytes / 1_000_000
                    )
                }
            };
            Error::Resources(format!(
                "the chain has at least {states} states, which is more than {limit}\n\
                 help: without `--engine exact` the queries are sampled, and `--rare` estimates \
                 small probabilities"
            ))
        }
    }
}
