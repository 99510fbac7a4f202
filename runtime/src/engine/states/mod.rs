//! The states that a model can reach, and the transitions between them.
//!
//! One search serves the table engine, the exact engine, `check`, the PRISM export, and the test of
//! whether a run has settled.

mod abstraction;
mod bucket;
mod codec;
mod frozen;
mod key_set;
mod keys;
mod magnitude;
mod relevance;
mod search;
mod settled;
mod space;
mod survey;
mod targets;
mod term_hash;

pub use abstraction::Abstraction;
pub use codec::Cursor;
pub use key_set::KeySet;
pub use keys::Keys;
pub use relevance::{Flows, Relevance, read_by_joint_moves, read_by_products};
pub use search::{Search, Visit};
pub use settled::{Constancy, constancy};
pub use space::{StateFault, StateSpace};
pub use survey::survey;
