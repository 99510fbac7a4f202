//! Runs that Rust code steps and watches itself, always on the direct engine.

mod closure;
mod position;
mod spare;
mod walk;

pub use closure::{Closure, Trial};
pub use position::{Offer, Position};
pub use walk::Walk;
