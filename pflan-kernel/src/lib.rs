//! Steps a run of a [`Model`], which is either generated code or the interpreter.
//!
//! `pflanc` hands these files to a bare `rustc` as the module `kernel`. So they use only `std`, and
//! name each other with `super`. The host calls a kernel through [`abi`] alone.
//!
//! This crate is internal to `pflan` and has no stable interface.

pub mod abi;
pub mod arithmetic;
mod changes;
pub mod clock;
mod configure;
mod control;
mod data;
mod dependencies;
mod environment;
pub mod instructions;
mod interface;
mod join_scopes;
mod joint;
pub mod lanes;
mod marks;
mod model;
mod parts;
pub mod random;
mod rate_cache;
mod run;
mod selector;
mod set_tables;
mod sets;
pub mod source;
mod sum_tree;
mod weights;

pub use control::{
    Channel, Control, Destination, Edge, Fork, Joint, JointEdge, Location, NONE, Part, Target,
    Write,
};
pub use data::{Array, Mask, Plain, bits, decide, lookup, mask, pack, unpack};
pub use environment::Environment;
pub use model::{Initial, Model, State};
pub use rate_cache::{Entry, RateUpdate, RateWriter, UpdateRates};
pub use set_tables::{DependencyGraph, IndexedWrite, Level, Member, RejectionSet, SetTables};
pub use sets::LARGEST_PART;
