//! The result of a search.

use pflan_markov::Matrix;

use super::codec::{Codec, Cursor};
use super::keys::Keys;
use crate::kernel::abi::Fault;

/// The search puts these two words before those that a machine saves.
pub(super) const STEPS: usize = 0;
/// 0, or in a state that stands for a fault, 1 more than its position in [`StateSpace::faults`].
pub(super) const FAULT: usize = 1;
pub(super) const OWN_WORDS: usize = 2;

/// States are numbered breadth first, from 0.
pub struct StateSpace {
    pub(super) codec: Codec,
    pub(super) keys: Keys,
    /// One entry for each enabled move, in the machine's order. A state that was not expanded has
    /// none. If the search was cut off, the last states have no row.
    pub rates: Matrix,
    pub(super) faults: Vec<StateFault>,
}

/// A run that comes to such a state has failed.
#[derive(Clone, Copy, Debug)]
pub struct StateFault {
    pub fault: Fault,
    /// Whether it lies in a move that was taken, and not in the rates of the state before.
    pub is_after_step: bool,
}

impl StateSpace {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// The words to load a machine with. `cursor` must not have served another search.
    #[inline]
    pub fn words<'c>(&self, state: u32, cursor: &'c mut Cursor) -> &'c [u64] {
        self.codec.decode(self.keys.get(state as usize), cursor);
        &cursor.words[OWN_WORDS..]
    }

    pub fn fault(&self, state: u32, cursor: &mut Cursor) -> Option<StateFault> {
        self.words(state, cursor);
        Some(self.faults[(cursor.words[FAULT] as usize).checked_sub(1)?])
    }
}
