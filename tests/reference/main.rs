//! Holds the compiler and both engines against exact answers.

mod compare;
mod engines;
mod exact;
mod examples;
mod generate;
mod known;
