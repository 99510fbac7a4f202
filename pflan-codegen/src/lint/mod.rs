//! Facts about a model, and warnings of what is legal but probably wrong.

mod facts;

pub use facts::{Facts, facts};
