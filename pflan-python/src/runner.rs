//! Chooses the back end for a model that serves many jobs.

use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use pflan_driver::{Backend, Model, PATIENCE, Upgrade, interpreter_note};
use pflan_runtime::cli::embedded::Control;
use pflan_runtime::engine::Program;

use crate::failure::Failure;

pub struct Runner {
    pub model: Arc<Model>,
    backend: Backend,
    state: Mutex<State>,
    /// Why there is no native code, until a job has told the user.
    note: Arc<Mutex<Option<String>>>,
}

enum State {
    Fresh,
    /// How much longer the interpreter may work before `rustc` starts. Short jobs add up to that.
    Idle(Duration),
    /// A build that has begun goes on after its job, for the sake of the next.
    Upgrading(Upgrade),
    Settled,
}

impl Runner {
    pub fn new(model: Model, backend: Backend) -> Self {
        Runner {
            model: Arc::new(model),
            backend,
            state: Mutex::new(State::Fresh),
            note: Arc::default(),
        }
    }

    pub fn execute<T>(
        &self,
        control: &Control,
        job: impl FnOnce(&Program) -> T,
    ) -> Result<T, Failure> {
        let program = self.model.program();
        match self.backend {
            Backend::Native if !program.is_native() => self.model.use_native(control.flag())?,
            Backend::Native | Backend::Interpreter => {}
            Backend::Auto => self.start_upgrade(),
        }
        let outcome = job(program);
        let mut state = lock(&self.state);
        if let State::Upgrading(upgrade) = &mut *state
            && !upgrade.has_begun()
            // Another thread's job may still be under way.
            && !program.is_interpreting()
        {
            *state = upgrade.cancel().map_or(State::Settled, State::Idle);
        }
        Ok(outcome)
    }

    fn start_upgrade(&self) {
        let mut state = lock(&self.state);
        let patience = match *state {
            State::Fresh if self.model.use_cached() => {
                *state = State::Settled;
                return;
            }
            State::Fresh => PATIENCE,
            State::Idle(patience) => patience,
            State::Upgrading(_) | State::Settled => return,
        };
        let note = Arc::clone(&self.note);
        let failed = move |cause| {
            static SAID: Once = Once::new();
            SAID.call_once(|| *lock(&note) = Some(interpreter_note(&cause)));
        };
        *state = State::Upgrading(Upgrade::start(Arc::clone(&self.model), patience, failed));
    }

    pub fn take_note(&self) -> Option<String> {
        lock(&self.note).take()
    }

    pub fn cancel_build(&self) {
        *lock(&self.state) = State::Settled;
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
