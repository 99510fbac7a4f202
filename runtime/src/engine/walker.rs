//! One run at a time, on either engine.

use super::machine::{Leg, Machine, Outcome};
use crate::kernel::abi::{Pause, Status};

/// Where a leg of a run ended.
#[derive(Clone, Copy)]
pub struct Halted {
    pub steps: u64,
    pub is_deadlocked: bool,
}

impl From<Status> for Halted {
    fn from(status: Status) -> Self {
        Halted {
            steps: status.steps,
            is_deadlocked: status.pause == Pause::Deadlock,
        }
    }
}

pub trait Walker {
    fn start(&mut self, seed: u64, run: u64) -> Outcome<()>;

    /// Steps until the leg's end, a deadlock, or a state where a watch holds or is out of reach.
    /// It may pause earlier.
    fn advance(&mut self, leg: Leg<'_>) -> Outcome<Halted>;

    /// Waits in a deadlock until `steps` have passed since the start.
    fn idle(&mut self, steps: u64) -> Outcome<()>;

    fn observe(&mut self, asked: &[u32], arguments: &[f64], values: &mut [f64]) -> Outcome<()>;

    /// Whether it is known that no path from here makes the watch hold.
    fn is_out_of_reach(&self, _watch: u32) -> bool {
        false
    }
}

impl Walker for Machine<'_> {
    #[inline]
    fn start(&mut self, seed: u64, run: u64) -> Outcome<()> {
        Machine::start(self, seed, run)
    }

    #[inline]
    fn advance(&mut self, leg: Leg<'_>) -> Outcome<Halted> {
        Machine::advance(self, leg).map(Halted::from)
    }

    fn idle(&mut self, steps: u64) -> Outcome<()> {
        Machine::idle(self, steps)
    }

    #[inline]
    fn observe(&mut self, asked: &[u32], arguments: &[f64], values: &mut [f64]) -> Outcome<()> {
        Machine::observe(self, asked, arguments, values)
    }
}
