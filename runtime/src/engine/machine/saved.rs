//! Reads the words in which a machine saves its state.

use bitvec::slice::BitSlice;
use pflan_ir::Ir;
use pflan_ir::ids::{Id, VariableId};

/// The features, variables and totals in the words that a machine saves.
#[derive(Clone, Copy)]
pub struct Saved<'a> {
    pub installed: &'a BitSlice<u64>,
    variables: &'a [u64],
    /// Two words for each attribute, the low one first.
    totals: &'a [u64],
}

impl<'a> Saved<'a> {
    pub fn new(ir: &Ir, words: &'a [u64]) -> Self {
        let (installed, rest) = words.split_at(Saved::first_variable(ir));
        Saved {
            installed: BitSlice::from_slice(installed),
            variables: &rest[..ir.declared_variables().len()],
            totals: &rest[ir.variables.len()..],
        }
    }

    pub fn first_variable(ir: &Ir) -> usize {
        ir.features.len().div_ceil(64)
    }

    pub fn variable_word(ir: &Ir, variable: VariableId) -> usize {
        Saved::first_variable(ir) + variable.index()
    }

    /// The word with the mark of the last action. The control follows it.
    pub fn action_word(ir: &Ir) -> usize {
        Saved::first_variable(ir) + ir.variables.len() + 2 * ir.attributes.len()
    }

    /// The slot must not be a companion's, which has no word.
    pub fn slot_word(ir: &Ir, slot: usize) -> usize {
        Saved::action_word(ir) + 1 + slot
    }

    /// The total of each attribute that the user declared.
    pub fn totals(self, ir: &'a Ir) -> impl Iterator<Item = f64> {
        ir.declared_attributes().map(move |(id, _)| {
            let [low, high] = [0, 1].map(|half| i128::from(self.totals[2 * id.index() + half]));
            ir.attributes[id].to_float(low | high << 64)
        })
    }

    pub fn variables(self) -> impl Iterator<Item = f64> {
        self.variables.iter().map(|&bits| f64::from_bits(bits))
    }
}
