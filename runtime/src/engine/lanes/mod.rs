//! The direct engine with one run in each vector lane.
//!
//! Rates are scaled to whole weights, rounding down. What they lose is covered by one further
//! weight, the *escape*, and a draw that falls on it is resolved for that run alone, in floats. So
//! every move keeps its true probability. A run that meets anything else which lanes cannot do is
//! made again on a machine, which a guide takes through the same moves.
//!
//! Each module uses only those before it: `columns`, `code`, `generators`, `draws`, `tuning`,
//! `scale`, `configurations`, `lane`, `costs`, `pilot`, `guide`, `clocks`, `block`, `schedule`,
//! `reader`, `runs`, `ensemble`.

mod block;
mod clocks;
mod code;
mod columns;
mod configurations;
mod costs;
mod draws;
mod ensemble;
mod generators;
mod guide;
mod lane;
mod pilot;
mod reader;
mod runs;
mod scale;
mod schedule;
mod tuning;

pub use ensemble::Ensemble;
pub use guide::replaying_machine;
pub use pilot::plan_lanes;
pub use runs::Answer;
pub use schedule::Schedule;
pub use tuning::LanePlan;
