//! The direct engine: all that is compiled together with a model's generated code.
//!
//! `pflanc` hands these files to a bare `rustc`, so they use only `std` and each other. The `pflan!`
//! macro uses them as an ordinary module. Either way the host reaches them through [`abi`] alone.

pub mod abi;
mod control;
mod crowd;
mod data;
mod environment;
mod forest;
mod machine;
mod model;
pub mod random;
mod scales;
mod selector;
mod sum_tree;
mod threads;
mod urn;

pub use control::{Control, Edge, Fork, Graph, Part, Point, Target, UrnLayout};
pub use data::{
    Array, Mask, bits, decide, decimal, lookup, mask, max, min, remainder, select, unpack,
};
pub use environment::Environment;
pub use model::{Model, State};
pub use scales::{Entry, Scale, Scales};
