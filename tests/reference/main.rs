//! Holds the compiler and both engines against exact answers.

#[allow(dead_code, unused_imports)]
mod exact;
mod known;
