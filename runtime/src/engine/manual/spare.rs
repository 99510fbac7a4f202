//! Machines that a thread keeps, so that a position is plain data and yet can be asked about.

use std::cell::RefCell;

use pflan_solver::Solver;

use crate::engine::machine::Machine;
use crate::engine::program::Program;

/// Enough to compare a few models or settings side by side.
const MOST_SPARES: usize = 8;

thread_local! {
    /// The most recently used comes last.
    static SPARES: RefCell<Vec<Spare>> = const { RefCell::new(Vec::new()) };
}

pub struct Spare {
    pub machine: Machine<'static>,
    /// Built when it is first needed.
    pub solver: Option<Solver>,
    parameters: Vec<f64>,
}

impl Spare {
    fn fits(&self, program: &Program, parameters: &[f64]) -> bool {
        std::ptr::eq(self.machine.program, program) && same_bits(&self.parameters, parameters)
    }
}

pub fn same_bits(one: &[f64], other: &[f64]) -> bool {
    let bits = |value: &f64| value.to_bits();
    one.iter().map(bits).eq(other.iter().map(bits))
}

/// Lends `work` a machine in no particular state.
pub fn with_spare<T>(
    program: &'static Program,
    parameters: &[f64],
    work: impl FnOnce(&mut Spare) -> T,
) -> T {
    // A thread that is ending keeps none.
    let kept = SPARES.try_with(|spares| {
        let mut spares = spares.borrow_mut();
        let index = spares.iter().rposition(|one| one.fits(program, parameters));
        index.map(|index| spares.remove(index))
    });
    let mut spare = kept.ok().flatten().unwrap_or_else(|| Spare {
        machine: Machine::new(program, parameters),
        solver: None,
        parameters: parameters.to_vec(),
    });
    let outcome = work(&mut spare);
    let _ = SPARES.try_with(|spares| {
        let mut spares = spares.borrow_mut();
        if spares.len() == MOST_SPARES {
            spares.remove(0);
        }
        spares.push(spare);
    });
    outcome
}
