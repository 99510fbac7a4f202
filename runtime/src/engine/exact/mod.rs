//! The exact engine: builds the chain that a query needs, and has `pflan-markov` solve it.
//!
//! | Module | Step |
//! | --- | --- |
//! | `problem` | a question in one form, for steps and for continuous time |
//! | `linear` | splits what it reads into sums along the run, and a value of the last state |
//! | `chain_plan` | the questions that one chain serves, and the variables that its states hold |
//! | `build` | that chain, and what is observed in its states |
//! | `rewards` | the sums, as amounts that transitions earn |
//! | `outcomes` | how likely each way to end is, and what runs have earned by then |
//! | `means` | the answers that follow |
//! | `starts` | the answers from many initial states at once, and what `over` makes of them |
//! | `quantile` | the same for a `Q` |

mod build;
mod chain_plan;
mod linear;
mod means;
mod memory;
mod outcomes;
mod problem;
mod quantile;
mod rewards;
mod solve;
mod starts;

pub use solve::{can_answer, solve};
