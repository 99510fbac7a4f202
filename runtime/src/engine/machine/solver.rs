//! The solver that a machine's kernel calls back.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pflan_solver::{Literal, Question, Solver};

use super::program::Program;
use crate::kernel::abi::{FeatureLog, NO_FEATURE, SolverQuestion};

/// A solver that is built only once it is needed.
pub struct LazySolver<'a> {
    program: &'a Program,
    solver: Option<Solver>,
    /// The count of the run's log at the last question, if that was the run's own.
    changes_seen: Option<u64>,
    pub stop: Option<Arc<AtomicBool>>,
    pub calls: usize,
}

impl<'a> LazySolver<'a> {
    pub fn new(program: &'a Program) -> Self {
        LazySolver {
            program,
            solver: None,
            changes_seen: None,
            stop: None,
            calls: 0,
        }
    }

    #[inline(always)]
    fn answer(&mut self, asked: &SolverQuestion<'_>, log: Option<&FeatureLog>) -> bool {
        let stop = self.stop.as_ref();
        if stop.is_some_and(|stop| stop.load(Ordering::Relaxed)) {
            return false;
        }
        self.calls += 1;
        let seen = std::mem::replace(&mut self.changes_seen, log.map(|log| log.count));
        let changed = log.zip(seen).and_then(|(log, seen)| log.since(seen));
        let solver = match &mut self.solver {
            Some(solver) => solver,
            None => self.build(),
        };
        let question = Question {
            installed: asked.installed.get(),
            dropped: (asked.dropped != NO_FEATURE).then_some(asked.dropped),
            assumptions: Literal::all_of(asked.literals.get()),
        };
        solver.answer(question, changed)
    }

    #[cold]
    fn build(&mut self) -> &mut Solver {
        let formula = self.program.solver_formula();
        self.solver.insert(Solver::new(formula))
    }
}

/// For the state of the machine's own run.
pub unsafe extern "C" fn ask_in_run(solver: *mut c_void, question: &SolverQuestion) -> bool {
    // SAFETY: this is the solver of the calling machine, which uses it one call at a time.
    let solver = unsafe { &mut *solver.cast::<LazySolver<'_>>() };
    solver.answer(question, Some(question.log))
}

/// For any other state, whose log has nothing to do with the run's.
pub unsafe extern "C" fn ask_apart(solver: *mut c_void, question: &SolverQuestion) -> bool {
    // SAFETY: as above.
    let solver = unsafe { &mut *solver.cast::<LazySolver<'_>>() };
    solver.answer(question, None)
}
