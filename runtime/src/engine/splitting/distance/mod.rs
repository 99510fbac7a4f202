//! Guesses how many moves lie between a state and the goal, from the model's text alone.
//!
//! This is the additive heuristic of planning (Bonet and Geffner, "Planning as heuristic search",
//! 2001). `and` adds distances and `or` takes the least. A comparison of counters costs their gap.
//! Any other test costs a move that makes it hold, with that move's guards and the way to it:
//!
//! ```text
//! goal      failed == 1
//! model     [x >= 5] (alarm, 1).(stop, 1, {failed = 1})
//! at x = 2  1 for `stop`, 1 for `alarm` and 3 for its guard make 5
//! ```

mod build;
mod fork;
mod term;

use pflan_ir::ids::Id;

use self::fork::Fork;
use self::term::{Term, TermId};
use crate::engine::machine::{Evaluator, Machine, Outcome};

/// The terms of the guess. Each reads only those before it.
#[derive(Clone, PartialEq)]
pub struct Distance {
    terms: Vec<Term>,
    root: TermId,
    reads_control: bool,
    fork: Option<Fork>,
    /// The step before which the goal cannot hold, or 0.
    pub opens: f64,
}

/// Buffers for [`Distance::from`].
#[derive(Default)]
pub struct Scratch {
    values: Vec<f64>,
    sorted: Vec<f64>,
    is_occupied: Vec<bool>,
}

impl Distance {
    /// How many failure modes it tells apart.
    pub fn modes(&self) -> usize {
        self.fork.as_ref().map_or(1, |fork| fork.modes.len())
    }

    /// The distance by the ways of one mode alone.
    pub fn to_mode(&self, mode: usize) -> Distance {
        let mut own = self.clone();
        if let Some(Fork { least, modes }) = own.fork.take() {
            own.terms[least] = Term::Least(modes[mode % modes.len()].clone());
        }
        own
    }

    pub fn size(&self) -> usize {
        self.terms.len()
    }

    /// From the machine's state. It is infinite where no way is known.
    pub fn from(
        &self,
        machine: &mut Machine<'_>,
        steps: u64,
        evaluator: &mut Evaluator<'_>,
        scratch: &mut Scratch,
    ) -> Outcome<f64> {
        let Scratch {
            values,
            sorted,
            is_occupied,
        } = scratch;
        if self.reads_control {
            is_occupied.clear();
            is_occupied.resize(machine.program.ir().control.locations.len(), false);
            for offered in machine.offered_moves()? {
                is_occupied[offered.location as usize] = true;
            }
        }
        let state = evaluator.load(machine.save(), steps);
        values.clear();
        for term in &self.terms {
            let value = match *term {
                Term::Constant(value) => value,
                Term::Unless(test, wanted, _) if state.holds(test) == wanted => 0.0,
                Term::Unless(_, _, cost) => values[cost],
                Term::Gap {
                    sides,
                    stride,
                    is_strict,
                } => {
                    let [left, right] = sides.map(|side| state.value(side).unwrap_or(0.0));
                    (left - right).abs() / stride + f64::from(is_strict)
                }
                Term::Sum(ref terms) => terms.iter().map(|&term| values[term]).sum(),
                Term::Least(ref terms) => {
                    let each = terms.iter().map(|&term| values[term]);
                    each.fold(f64::INFINITY, f64::min)
                }
                Term::Cheapest(count, ref terms) => {
                    sorted.clear();
                    sorted.extend(terms.iter().map(|&term| values[term]));
                    sorted.sort_unstable_by(f64::total_cmp);
                    sorted.iter().take(count).sum()
                }
                Term::Fraction(term) => 1.0 - 1.0 / (1.0 + values[term]),
                Term::At(location, term) if is_occupied[location.index()] => values[term],
                Term::At(..) => f64::INFINITY,
                // A fault in the rates is the next step's to report.
                Term::EnabledMoves => machine.enabled_moves().map_or(0, <[_]>::len) as f64,
            };
            values.push(value);
        }
        Ok(values[self.root])
    }
}
