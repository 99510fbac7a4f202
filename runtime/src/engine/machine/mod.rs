//! A compiled model, and a safe handle on one run of it.

mod blocking;
pub mod explain;
mod guide;
mod handle;
mod moves;
mod products;
mod program;
mod saved;
mod solver;

pub use blocking::BlockingSides;
pub use guide::Guide;
pub use handle::{Evaluator, Inspector, Machine, Outcome, RunFault, Segment};
pub use moves::take_no_time;
pub use products::Listing;
pub use program::{LanePolicy, Program};
pub use saved::Saved;
