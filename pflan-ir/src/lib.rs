//! The intermediate representation: all that a back end must know of a model, as typed data.
//!
//! Every decision is made before an [`Ir`] exists. The Rust printer and the interpreter only
//! translate it, and so take the same steps.
//!
//! This crate is internal to `pflan` and has no stable interface.

pub mod access;
mod attribute;
mod control;
pub mod expr;
pub mod findings;
pub mod ids;
mod joint_tables;
pub mod lanes;
mod model;
mod monitoring;
mod products;
mod query;
mod schedule;
mod set_tables;
mod store;
mod tables;
mod text;
mod transition;

pub use attribute::Attribute;
pub use control::{Channel, Control, Edge, Fork, Location, Port, Side, Target};
pub use model::{Defaults, Feature, History, Ir, Parameter, Range, Site, Variable, ensure_message};
pub use monitoring::{
    CallGroups, Goal, GroupedOperator, IndexKind, Trigger, TriggerIndex, Triggers,
};
pub use products::{Configuration, ListedProduct, Products, Way};
pub use query::{
    Amount, Binding, Branch, Clock, Moments, Monitor, Observation, Operator, Over, Query, Reading,
    Relation, Statistic, TimedMonitor, TimedReading, TimedTest, ValueRange, Watch, Window,
};
pub use schedule::{
    DependencyGraph, IndexedWrite, Level, LocationSchedule, Member, Pass, RejectionSet, Schedule,
    Write,
};
pub use store::{Store, Tables};
pub use tables::KernelTables;
pub use transition::{Action, Condition, Reason, Transition, Update};
