//! Satisfiability of a store under a changing set of installed features.
//!
//! This crate is internal to `pflan` and has no stable interface.

mod formula;

pub use formula::{Formula, Literal, Rule, RuleKind};
