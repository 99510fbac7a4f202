//! Measures distances from the state of a machine.

use pflan_ir::ids::Id;

use super::Distance;
use super::term::Term;
use crate::engine::machine::{Evaluator, Inspector, Machine, Outcome};

/// What it takes to measure distances, apart from the machine.
pub struct Gauge<'m> {
    evaluator: Evaluator<'m>,
    buffers: Buffers,
}

#[derive(Default)]
struct Buffers {
    values: Vec<f64>,
    sorted: Vec<f64>,
    /// For each location. It is empty until a term asks.
    is_occupied: Vec<bool>,
}

/// A state from which distances are measured.
pub struct Origin<'o, 'm> {
    machine: &'o mut Machine<'m>,
    state: &'o Inspector<'m>,
    buffers: &'o mut Buffers,
}

impl<'m> Gauge<'m> {
    pub fn new(machine: &Machine<'m>) -> Self {
        Gauge {
            evaluator: machine.another().into_evaluator(),
            buffers: Buffers::default(),
        }
    }

    pub fn at<'o>(&'o mut self, machine: &'o mut Machine<'m>, steps: u64) -> Origin<'o, 'm> {
        self.buffers.is_occupied.clear();
        Origin {
            state: self.evaluator.load(machine.save(), steps),
            machine,
            buffers: &mut self.buffers,
        }
    }
}

impl Origin<'_, '_> {
    /// It is infinite where no way is known.
    pub fn measure(&mut self, distance: &Distance) -> Outcome<f64> {
        let (machine, state) = (&mut *self.machine, self.state);
        let Buffers {
            values,
            sorted,
            is_occupied,
        } = self.buffers;
        values.clear();
        for term in &distance.terms {
            let value = match *term {
                Term::Constant(value) => value,
                Term::Move(_) => 1.0,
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
                Term::At(location, term) => {
                    if is_occupied.is_empty() {
                        find_occupied(machine, is_occupied)?;
                    }
                    match is_occupied[location.index()] {
                        true => values[term],
                        false => f64::INFINITY,
                    }
                }
                // A fault in the rates is the next step's to report.
                Term::EnabledMoves => machine.enabled_moves().map_or(0, <[_]>::len) as f64,
            };
            values.push(value);
        }
        Ok(values[distance.root])
    }
}

fn find_occupied(machine: &mut Machine<'_>, is_occupied: &mut Vec<bool>) -> Outcome<()> {
    is_occupied.resize(machine.program.ir().control.locations.len(), false);
    for offered in machine.offered_moves()? {
        is_occupied[offered.location as usize] = true;
    }
    Ok(())
}
