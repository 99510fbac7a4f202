//! Solves finite Markov chains, with bounds on the error. It knows no model and no query.
//!
//! Every method pushes probability forwards from the initial states, and gives a [`Measure`] over
//! all states. One solution therefore serves any number of observed values and groups.
//!
//! | Question | Function | Method |
//! | --- | --- | --- |
//! | where is a run at a given time? | [`Transient`], [`project`] | uniformisation, or repeated squaring |
//! | where does it end, and how long does it take? | [`absorb`] | elimination or iteration, by components |
//! | where does it spend the long run? | [`long_run`] | the same, for each bottom component |
//!
//! The methods add, multiply and divide numbers that are not negative. Without cancellation a
//! probability of 1e-100 keeps as many digits as one of 0.5.
//!
//! This crate is internal to `pflan` and has no stable interface.

mod absorption;
mod chain;
mod components;
mod effort;
mod linear;
mod long_run;
mod matrix;
mod measure;
mod transient;
mod values;

pub use absorption::{absorb, certain_outcomes};
pub use chain::{Chain, Time, Zeno};
pub use components::Components;
pub use effort::{Effort, Progress};
pub use long_run::{LongRun, long_run};
pub use matrix::{Matrix, SharingBuilder};
pub use measure::{Bounds, Measure};
pub use transient::{Projection, Rewards, Snapshot, Transient, project};
pub use values::{values_after_steps, values_at_the_end};
