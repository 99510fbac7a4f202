//! How one run at a time follows many queries without a pass over them. This changes no value.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::ids::{ActionId, ExprId, IdVec, TransitionId};
use crate::query::{Monitor, Observation, Reading, TimedMonitor, TimedReading};

/// A monitor that does nothing until its watch holds or its deadline comes.
#[derive(Clone, Copy)]
pub struct Goal {
    pub watch: Observation,
    /// What it adds up in the meantime.
    pub term: Option<Observation>,
}

/// Tests that tell when the watches of goals may hold. It is empty if those are few.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Triggers {
    pub is_continuous: bool,
    pub watches: BTreeSet<Observation>,
    pub terms: Vec<Observation>,
    pub list: Vec<Trigger>,
    pub indexes: Vec<TriggerIndex>,
    /// Triggers that are woken together.
    pub groups: Vec<Vec<u32>>,
    /// The groups that a step wakes.
    pub by_transition: IdVec<TransitionId, Vec<u32>>,
    pub by_joint_action: BTreeMap<ActionId, BTreeSet<u32>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trigger {
    pub test: Observation,
    /// Whether any step may bring it about.
    pub is_polled: bool,
    /// None of them holds unless one of its triggers does.
    pub watches: Vec<Observation>,
}

/// Triggers that compare one expression with constants.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TriggerIndex {
    pub subject: Observation,
    pub kind: IndexKind,
    /// Each key with its trigger, in ascending order.
    pub keys: Vec<(f64, u32)>,
}

/// When a key's trigger holds, unless the subject is a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum IndexKind {
    /// The subject is the key.
    Equal,
    /// It is at least the key.
    AtLeast,
    /// Its negative is at least the key.
    AtMost,
}

/// The operators whose calls are evaluated together, over columns of arguments.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CallGroups {
    pub operators: BTreeMap<u32, GroupedOperator>,
    /// The largest pieces of their expressions that read the state and no argument.
    pub inputs: BTreeMap<ExprId, Observation>,
    pub fewest_calls: usize,
}

/// An operator's `#` calls. None of these expressions can fault.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GroupedOperator {
    /// The number of the operator that is called in the next state.
    pub callee: ExprId,
    /// The same for a run that can change no more, where a call must be watched for going round.
    pub steady_callee: ExprId,
    /// The arguments for each callee.
    pub arguments: BTreeMap<u32, Vec<ExprId>>,
}

impl GroupedOperator {
    /// The call takes another kind of branch, and must be evaluated alone.
    pub const NO_CALLEE: f64 = -1.0;
}

impl Monitor {
    pub fn as_goal(&self, is_continuous: bool) -> Option<Goal> {
        let (watch, term) = match *self {
            Monitor::Read { watch, reading, .. } => match reading {
                Reading::Value(_) => (watch?.condition, None),
                Reading::Total(term) => (watch?.condition, Some(term)),
            },
            Monitor::Timed(TimedMonitor {
                window: None,
                watch: Some(watch),
                reading,
                ..
            }) if is_continuous && !watch.can_start_in_stay => match reading {
                TimedReading::Value(_) => (watch.holds.on_entry, None),
                TimedReading::Total(term) => (watch.holds.on_entry, Some(term)),
                TimedReading::Integral(_) => return None,
            },
            _ => return None,
        };
        Some(Goal { watch, term })
    }
}

impl Triggers {
    /// The monitor as a goal, if these triggers serve it.
    pub fn goal_of(&self, monitor: &Monitor) -> Option<Goal> {
        monitor.as_goal(self.is_continuous).filter(|goal| {
            self.watches.contains(&goal.watch)
                && goal.term.is_none_or(|term| self.terms.contains(&term))
        })
    }
}
