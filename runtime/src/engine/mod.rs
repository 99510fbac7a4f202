//! The host's side of sampling: runs a compiled model on either engine, and watches its queries.

mod agenda;
mod driver;
mod experiment;
mod explain;
mod machine;
pub mod manual;
mod plan;
mod program;
mod samplers;
mod table;
mod tallies;
mod tracer;
mod walker;

pub use program::Program;
