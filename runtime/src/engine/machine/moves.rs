//! What a list of enabled moves tells of its state.

use pflan_ir::Ir;
use pflan_ir::ids::TransitionId;

use crate::kernel::abi::Move;

/// The moves that compete in a state are all immediate, or none is.
#[inline]
pub fn take_no_time(ir: &Ir, moves: &[Move]) -> bool {
    let first = moves.first();
    first.is_some_and(|one| ir.transitions[TransitionId(one.transition)].is_immediate)
}
