//! How one run at a time keeps its rates up to date, and draws among them.
//!
//! This changes no probability. It does decide what a seed gives, so both back ends follow it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ids::{ChannelId, IdVec, LocationId, SiteId, TransitionId, VariableId};
use crate::monitoring::{CallGroups, Triggers};
use crate::query::Observation;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schedule {
    /// Transitions that differ only in numbers and names, and so can share their code.
    pub families: Vec<Vec<TransitionId>>,
    pub locations: IdVec<LocationId, LocationSchedule>,
    /// For each transition, the bits of the locations and rejection sets that read what it writes.
    pub invalidates: IdVec<TransitionId, u64>,
    /// Whether each location keeps its rates while no part is there. If not, each slot keeps those
    /// of its current location.
    pub locations_keep_rates: bool,
    /// Those with immediate edges come last.
    pub sets: Vec<RejectionSet>,
    pub graph: DependencyGraph,
    pub triggers: Triggers,
    pub call_groups: CallGroups,
    /// What still costs a pass, with its length.
    pub passes: Vec<(Pass, usize)>,
    /// The observations from this one on serve only the schedule.
    pub first_observation: usize,
    /// The slots after so many hold the companions, which have the immediate edges.
    pub main_slots: usize,
    /// The updates of each transition that a joint edge has.
    pub writes: BTreeMap<TransitionId, Vec<Write>>,
    pub checks: IdVec<ChannelId, Option<Observation>>,
}

/// An update in parts that the kernel can evaluate, so that it can merge those of several sides.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Write {
    /// With an index, the first element of the array.
    pub variable: VariableId,
    pub index: Option<Observation>,
    pub value: Observation,
    pub site: SiteId,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LocationSchedule {
    /// The bit that makes its rates stale. In a large model, locations share bits.
    pub bit: u64,
    /// So many of its edges, the first, have their rates cached.
    pub cached: usize,
    /// So many, the next, are drawn from rejection sets. Joint edges come last.
    pub drawn: usize,
}

/// Terms of rates that have a factor in common. See [`pflan_kernel::RejectionSet`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RejectionSet {
    /// The bit that may enable a refused member again.
    pub bit: u64,
    pub is_immediate: bool,
    pub factor: Option<Observation>,
    /// Where all its members are offered, if they lie at one location.
    pub location: Option<LocationId>,
    /// Set if no member can have any weight but this one and 0.
    pub uniform_weight: Option<f64>,
    pub members: Vec<Member>,
    pub levels: Vec<Level>,
    /// About how many levels pass their leading tests.
    pub guess: Option<Observation>,
}

/// See [`pflan_kernel::Member`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Member {
    pub location: LocationId,
    /// Its place among the location's drawn edges.
    pub edge: usize,
    pub weight: f64,
    pub own: Option<Observation>,
    pub chance: Option<Observation>,
}

/// See [`pflan_kernel::Level`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Level {
    pub end: usize,
    pub leading_test: Observation,
    pub trailing_test: Option<Observation>,
}

/// See [`pflan_kernel::DependencyGraph`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DependencyGraph {
    pub signals: Vec<Observation>,
    pub first_location: usize,
    pub readers: Vec<Vec<u32>>,
    pub indexed_writes: Vec<IndexedWrite>,
}

/// An update of the array that starts at `first`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct IndexedWrite {
    pub transition: TransitionId,
    pub first: VariableId,
    pub index: Observation,
}

/// Why a step goes through many edges or queries. A query is given as in [`crate::Query::written`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Pass {
    /// A rate mixes what is an edge's own with what all share, and cannot be split or bounded.
    MixedRate(SiteId),
    /// The same for an index, which may be out of range for any one edge.
    ComputedIndex(SiteId),
    /// A test is made after the draw, and is likely to refuse most edges.
    SelectiveGuard(SiteId),
    LongFormula(SiteId),
    JointEdges(SiteId),
    Watches(usize),
    Sums(usize),
    /// One long formula that a query reads in every state.
    LongQuery(usize),
    Operators(usize),
}
