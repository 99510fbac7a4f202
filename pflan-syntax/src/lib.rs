//! Reads models, feature models and queries into one syntax tree.
//!
//! This crate is internal to `pflan` and has no stable interface.

pub mod ast;
pub mod diagnostic;
pub mod parse;
pub mod render;
pub mod source;
