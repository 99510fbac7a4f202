//! Answers a study's questions: decides how many runs each needs, and has threads make them.
//!
//! | Term | Meaning |
//! | --- | --- |
//! | run | one simulation of the model, which follows from the seed and its number |
//! | question | one query, with a value for each of its loop variables |
//! | point | one setting of the params in a sweep |
//! | chunk | consecutive runs, which a sampler makes in one call |
//! | block | consecutive chunks, which are folded into the sums at once |
//! | work item | consecutive chunks for one thread; what they gave is a batch |
//!
//! Blocks are folded in order, and stopping is tested after each. So the estimates, and any error,
//! do not depend on which thread or machine sampled what, or when.

mod aggregator;
mod blocks;
mod coordinates;
mod definition;
mod diagnosis;
mod each;
mod execute;
mod fold_error;
mod listener;
mod per_run;
mod plan;
mod question;
mod scheduler;
mod single_runs;
mod solve;
mod solved;
mod state;
mod stop;
mod summary;
mod sweep;
mod threads;
mod work_item;
mod work_queue;

#[cfg(test)]
mod decision_tests;
#[cfg(test)]
pub(crate) mod fake_study;
#[cfg(test)]
mod tests;

pub use execute::{compare, estimate};
pub use single_runs::{Search, SingleRuns};
pub use stop::StopRequest;
#[cfg(feature = "cli")]
pub(crate) use {
    definition::Job,
    diagnosis::Slowdown,
    execute::JobError,
    listener::JobListener,
    scheduler::Scheduler,
    state::{PointState, QuestionState},
    sweep::{Axis, ComparedParameter, Sweep},
    threads::{join, on_large_stack, spawn},
    work_item::{Batch, ItemSize, WorkItem},
    work_queue::WorkQueue,
};
