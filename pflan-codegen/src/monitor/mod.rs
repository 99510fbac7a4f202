//! What can be known of a query before any run: when it reads, and what it may give.

mod clock;
mod deadline;
mod interval;
mod range;

pub use clock::{Clock, clock_of, steering_arguments};
pub use deadline::{at, when};
pub use range::Ranges;
