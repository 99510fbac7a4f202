//! What the compiler tells the runtime about a model, beside the generated code.
//!
//! This crate is internal to `pflan` and has no stable interface.

mod query;

use std::collections::BTreeMap;

use pflan_solver::{Formula, Literal};
use serde::{Deserialize, Serialize};

pub use query::{
    Amount, Binding, Branch, Clock, Monitor, Operator, Query, Reading, Relation, ValueRange, Watch,
};

/// An expression that the generated code can evaluate in the current state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[repr(transparent)]
pub struct Observation(pub u32);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Manifest {
    pub name: String,
    /// A hash of the source texts and of the constants that were set.
    pub identity: Vec<u8>,
    pub parameters: Vec<Parameter>,
    pub defaults: Defaults,
    pub features: Vec<String>,
    /// Only for a closed world, in which the product has just what is installed: each abstract
    /// feature, with those whose installing makes it present.
    pub abstract_features: Option<BTreeMap<usize, Vec<usize>>>,
    /// Each attribute's name, and its total over the installed features.
    pub attributes: Vec<(String, Observation)>,
    /// One entry for each element of an array.
    pub variables: Vec<Variable>,
    pub actions: Vec<String>,
    /// For each control point, the process that it lies in.
    pub points: Vec<String>,
    pub prefixes: Vec<Prefix>,
    /// The pieces of source text that faults, conditions and rules point to.
    pub sites: Vec<Site>,
    /// The store's rules. Their origins are sites.
    pub formula: Formula,
    /// The literals that hold in every solution of the rules.
    pub backbone: Vec<Literal>,
    /// The tests on the state that the rules read. Each literal is as true as its observation.
    pub tests: Vec<(Observation, Literal)>,
    /// The constraints that read a parameter, and their sites. They must hold at the start.
    pub initial_checks: Vec<(Observation, u32)>,
    /// Whether the generated code puts questions to a solver.
    pub uses_solver: bool,
    /// For each observation, how it depends on `steps`.
    pub clocks: Vec<Clock>,
    /// How the `since` formulas, which are part of the state, depend on `steps`.
    pub history_clock: Clock,
    pub operators: Vec<Operator>,
    pub queries: Vec<Query>,
}

impl Manifest {
    pub fn to_text(&self) -> String {
        serde_json::to_string(self).expect("a manifest holds only plain data")
    }

    pub fn from_text(text: &str) -> Result<Self, serde_json::Error> {
        serde_json::from_str(text)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameter {
    pub name: String,
    pub default: f64,
}

/// Options of the simulator that the model's file sets. The user's options override them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Defaults {
    pub alpha: Option<f64>,
    /// One width for all queries, or one for each as written. Empty if the file sets none.
    pub deltas: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    /// Whether any move or query can tell its values apart. A table merges states if not.
    pub matters: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Site {
    /// `file:line:column`
    pub place: String,
    pub text: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Prefix {
    pub action: u32,
    pub installs: Option<u32>,
    pub uninstalls: Option<u32>,
    /// What must hold for it to be enabled, in the order of checking.
    pub conditions: Vec<(Observation, Condition)>,
}

/// Why a prefix needs an observation to be true. The numbers are sites.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Condition {
    Guard(u32),
    ActionConstraint(u32),
    Ask(u32),
    /// The feature that goes must be installed, and the one that replaces it must not.
    Replaceable,
    PositiveRate(u32),
    /// A constraint that only tests the state must hold afterwards.
    Invariant(u32),
    /// The rules must be satisfiable afterwards, with each literal as true as its observation.
    Consistent(Vec<(Observation, Literal)>),
}
