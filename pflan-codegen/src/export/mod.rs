//! The model in the languages of other tools.

mod dot;
mod prism;

pub use dot::dot;
pub use prism::prism;
