//! Prints the IR as Rust: the body of a module that has `kernel` in scope.
//!
//! Every printing function takes a list of pieces of one shape and writes code that serves them
//! all. What differs between them becomes a column of data, indexed by `row`. A list of one is
//! plain code with the model's own names.

mod api;
mod api_names;
mod code;
mod columns;
mod control;
mod expression;
mod lanes;
mod lists;
mod locations;
mod module;
mod names;
mod observations;
mod printer;
mod simple_effects;
mod stages;
mod transitions;

pub use api::typed_api;
pub use module::{rust_module, rust_source};
