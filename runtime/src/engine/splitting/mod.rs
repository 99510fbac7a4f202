//! Estimates the probability of a rare event by fixed-effort splitting (Garvels, "The splitting
//! method in rare event simulation", 2000).
//!
//! An *importance* function scores each state, and thresholds cut the scores into *bands*. A stage
//! starts runs from the states in which earlier runs entered its band, and follows each until it
//! rises above the band. Every run carries a weight, so that what reaches the goal is an unbiased
//! estimate. For a walk from 1 that steps up with probability 1/3, and must reach 4 before 0:
//!
//! ```text
//! band    runs    weight of each    rise above it    weight passed on
//! x = 1   100     0.01              33               0.33
//! x = 2   100     0.0033            43               0.1419
//! x = 3   100     0.001419          47               0.0667, and the truth is 1/15
//! ```
//!
//! That, for each failure mode, is one *repetition*, which a job counts as one run. A *pilot* on
//! random numbers of its own chooses the importance, the bands and their runs, so no choice can
//! bias a repetition.

mod candidate;
mod chain;
mod direct;
mod distance;
mod event;
mod graph;
mod guess;
mod importance;
mod look_ahead;
mod modes;
mod pilot;
mod pool;
mod product;
mod projection;
mod routes;
mod scheme;
mod splitter;
mod survey;
mod timing;
mod trial;
mod walker;
mod ways;

pub use splitter::{Design, Splitter, can_split};
