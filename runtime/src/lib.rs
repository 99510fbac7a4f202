//! All that a simulator links: the engines, the statistics and the command line.
//!
//! This crate is internal to `pflan`, which re-exports its stable part.

pub mod sampling;
pub mod tally;
pub mod trace;
