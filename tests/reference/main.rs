//! Holds the compiler, both engines and the PRISM export against exact answers.

mod arithmetic;
mod batch;
mod compare;
mod engines;
mod exact;
mod examples;
mod faults;
mod format;
mod generate;
mod in_process;
mod known;
mod lanes;
mod large;
mod moves;
mod prism;
mod products;
mod program;
#[path = "../support/skip.rs"]
mod skip;
#[path = "../support/stated.rs"]
mod stated;
mod stores;
mod time;
