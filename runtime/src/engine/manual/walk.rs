//! A seeded run that goes only as far as it is asked to.

use super::position::{Position, action_of, check_parameters, unwatched};
use crate::engine::machine::{Failure, Machine, Outcome};
use crate::engine::program::Program;
use crate::engine::{explain, plan};
use crate::error::Error;
use crate::kernel::abi::Pause;

pub struct Walk {
    machine: Machine<'static>,
    parameters: Vec<f64>,
    seed: u64,
    run: u64,
    pub(super) steps: u64,
    last_action: Option<u32>,
}

impl Walk {
    /// Stands at the start of the run that the direct engine makes for this seed and number.
    pub fn begin(
        program: &'static Program,
        parameters: &[f64],
        seed: u64,
        run: u64,
    ) -> Result<Self, Error> {
        let mut walk = Walk::checked(program, parameters)?;
        let started = walk.restart(seed, run);
        started.map_err(|failure| walk.error(failure))?;
        Ok(walk)
    }

    /// Fails if the model cannot start with these parameters.
    pub(super) fn checked(program: &'static Program, parameters: &[f64]) -> Result<Self, Error> {
        check_parameters(program, parameters)?;
        let mut walk = Walk::unstarted(program, parameters);
        // A fault in the first state belongs to the run that meets it.
        let _ = walk.restart(0, 0);
        plan::check_initial_store(&mut walk.machine)?;
        Ok(walk)
    }

    pub(super) fn unstarted(program: &'static Program, parameters: &[f64]) -> Self {
        Walk {
            machine: Machine::new(program, parameters),
            parameters: parameters.to_vec(),
            seed: 0,
            run: 0,
            steps: 0,
            last_action: None,
        }
    }

    pub(super) fn restart(&mut self, seed: u64, run: u64) -> Outcome<()> {
        (self.seed, self.run, self.steps, self.last_action) = (seed, run, 0, None);
        self.machine.start(seed, run)
    }

    /// Takes one step. Gives false in a deadlock.
    pub fn step(&mut self) -> Result<bool, Error> {
        let stepped = self.advance(self.steps + 1);
        stepped.map_err(|failure| self.error(failure))
    }

    /// Gives false if a deadlock comes before `until` steps have passed.
    pub(super) fn advance(&mut self, until: u64) -> Outcome<bool> {
        let status = self.machine.advance(unwatched(until))?;
        if status.steps > self.steps {
            self.steps = status.steps;
            self.last_action = Some(action_of(self.machine.program, status.prefix));
        }
        Ok(status.pause != Pause::Deadlock)
    }

    pub fn read(&mut self, position: &mut Position) {
        position.copy_from(&mut self.machine, &self.parameters);
        position.steps = self.steps;
        position.last_action = self.last_action;
    }

    pub(super) fn explain(&self, failure: Failure) -> String {
        explain::failure(&self.machine.program.manifest, failure)
    }

    fn error(&self, failure: Failure) -> Error {
        Error::Fault {
            message: self.explain(failure),
            seed: self.seed,
            run: self.run,
            step: Some(failure.steps),
        }
    }
}
