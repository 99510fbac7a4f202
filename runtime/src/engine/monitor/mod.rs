//! Follows a run until each open question has its value, or never will.

mod abort;
mod call_group;
mod columns;
mod context;
mod goals;
mod operators;
mod plan;
mod reads;
mod run;
mod set;
mod settled;
mod standstill;
mod stepper;
mod tallies;
mod timed;
mod triggers;

pub use abort::{Abort, Unfinished, bad_value};
pub use context::End;
pub use plan::{
    NEVER, Plan, Read, Source, Timed, allowed_values, check_initial_store, longest_segment,
};
pub use run::{Finished, MonitorState, Next, RunMonitor};
pub use set::{MonitorSet, ReadSchedule, ScheduledRead};
pub use stepper::{SegmentEnd, Stepper};
pub use tallies::{Answers, Tallies};
