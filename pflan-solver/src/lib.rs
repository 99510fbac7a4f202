//! Satisfiability of a store under a changing set of installed features.
//!
//! A [`Solver`] keeps one solution of the formula, the *witness*. A question goes down this list
//! until it has an answer:
//!
//! 1. The witness has all that is asked for: yes.
//! 2. The question repeats the cause of an earlier refusal: no (`refusals`).
//! 3. A short search near the witness finds a new one, or proves that there is none (`repair`).
//! 4. An earlier witness has all that is asked for: yes (`archive`). Where searches are
//!    costly, this comes before them.
//! 5. A longer search does what the short one could not.
//! 6. A general SAT solver decides (`fallback`).
//!
//! Every step is exact, so earlier questions change how long an answer takes, never what it is.
//!
//! This crate is internal to `pflan` and has no stable interface.

mod archive;
mod assignment;
mod backbone;
pub mod bits;
mod counts;
mod fallback;
mod formula;
mod holders;
mod index;
mod probe;
mod question;
mod refusals;
mod repair;
mod solver;
mod unsat_core;

pub use backbone::{backbone, partial_backbone};
pub use formula::{Counter, Formula, Literal, Rule, RuleKind};
pub use question::Question;
pub use solver::Solver;
pub use unsat_core::{UnsatCore, unsat_core};
