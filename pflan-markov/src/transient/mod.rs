//! Where runs are at a given time, and what they have earned by then.

mod extrapolation;
mod immediate;
mod inflows;
mod poisson;
mod projection;
mod solution;
mod squaring;
mod step;
mod uniformisation;
mod visits;

pub use projection::{Projection, Snapshot, project};
pub use solution::Transient;
pub use step::Rewards;
