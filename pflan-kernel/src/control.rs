//! A model's control flow as tables: locations, the edges that leave them, forks and joins.

use std::ops::Range;

use super::data::Plain;
use super::set_tables::SetTables;

/// Stands for no number in the tables.
pub const NONE: u32 = u32::MAX;

/// Where a running part of the model goes after a move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Target(u32);

pub enum Destination {
    Location(usize),
    Fork(usize),
    Join(usize),
    End,
}

const TAG_SHIFT: u32 = 30;

impl Target {
    /// The part has finished.
    pub const END: Target = Target(3 << TAG_SHIFT);

    pub const fn location(location: u32) -> Self {
        Target(location)
    }

    pub const fn fork(fork: u32) -> Self {
        Target(1 << TAG_SHIFT | fork)
    }

    /// The part has finished, and the last part of this fork to do so carries on.
    pub const fn join(fork: u32) -> Self {
        Target(2 << TAG_SHIFT | fork)
    }

    #[inline(always)]
    pub fn destination(self) -> Destination {
        let index = (self.0 & ((1 << TAG_SHIFT) - 1)) as usize;
        match self.0 >> TAG_SHIFT {
            0 => Destination::Location(index),
            1 => Destination::Fork(index),
            2 => Destination::Join(index),
            _ => Destination::End,
        }
    }
}

/// A place where a sequential part waits to move.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Location {
    /// The bit of [`Edge::invalidates`] that makes this location's rates stale.
    pub reads: u64,
    /// Points that are never occupied together may share a slot.
    pub slot: u32,
    pub first_edge: u32,
    /// The edges whose rates are cached.
    pub edges: u32,
    /// The edges that are drawn from rejection sets.
    pub first_drawn: u32,
    pub drawn: u32,
    /// Where its rates begin in the cache.
    pub first_entry: u32,
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Edge {
    /// The bits of the locations and rejection sets that read what this edge may change.
    pub invalidates: u64,
    pub transition: u32,
    /// Transitions of one family share their generated code, and each has a row of its data.
    pub family: u32,
    pub row: u32,
    pub target: Target,
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Fork {
    pub first_part: u32,
    pub parts: u32,
    /// What follows once all parts have finished.
    pub then: Target,
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Part {
    pub target: Target,
    pub copies: u32,
}

/// The move of one of a slot's parts.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub slot: u32,
    pub edge: u32,
}

/// One action of one synchronisation. It has a port for each side.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Channel {
    pub first_port: u32,
    pub ports: u32,
    /// The port of an outer channel whose side this one moves for, or [`NONE`].
    pub parent: u32,
    /// 0 or 1.
    pub is_immediate: u32,
    /// The observation that must hold after the move, or [`NONE`].
    pub check: u32,
    /// What the move makes of [`State::last_action`](super::State::last_action).
    pub mark: u32,
    pub site: u32,
}

/// An edge that is taken only together with others.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct JointEdge {
    pub edge: u32,
    pub port: u32,
    pub first_write: u32,
    pub writes: u32,
}

/// One update of a joint edge.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Write {
    pub variable: u32,
    /// The observation that is added to `variable`, or [`NONE`].
    pub index: u32,
    /// An observation.
    pub value: u32,
    pub site: u32,
}

// SAFETY: it holds only integers, the widest first.
unsafe impl Plain for Location {}
// SAFETY: as above.
unsafe impl Plain for Edge {}
// SAFETY: as above.
unsafe impl Plain for Fork {}
// SAFETY: as above.
unsafe impl Plain for Part {}
// SAFETY: as above.
unsafe impl Plain for Channel {}
// SAFETY: as above.
unsafe impl Plain for JointEdge {}
// SAFETY: as above.
unsafe impl Plain for Write {}

#[derive(Clone, Copy, Debug)]
pub struct Control<'a> {
    pub start: Target,
    /// Whether joins nest without bound, so that each part must remember its own.
    pub grows: bool,
    pub slots: usize,
    /// The length of the rate cache, a power of two.
    pub entries: usize,
    /// Whether each location keeps its rates while no part is there. If not, each slot keeps those
    /// of its current location.
    pub locations_keep_rates: bool,
    /// The rounds of binary search that find an edge at a typical location; at least 1.
    pub search_rounds: u32,
    /// Whether a query reads `deadlock`, so that each move must be chosen a step ahead.
    pub reads_deadlock: bool,
    pub locations: &'a [Location],
    pub edges: &'a [Edge],
    pub forks: &'a [Fork],
    pub parts: &'a [Part],
    /// Whether any edge has its rate cached. If not, no step looks at all slots.
    pub caches_rates: bool,
    pub sets: SetTables<'a>,
    /// The transitions of `select` and `configure`, as words of bits. Empty if there are none.
    pub configuring: &'a [u64],
    pub is_continuous: bool,
    /// Whether a model in steps has a query with an `integral`.
    pub integrates_steps: bool,
    pub has_immediates: bool,
    /// The slots after so many hold companions.
    pub main_slots: usize,
    /// A location's immediate edges lie at a *companion*, which is occupied whenever it is. For
    /// each location, this has the other of its pair or [`NONE`]. It is empty if there is no pair.
    pub companions: &'a [u32],
    pub joint: Joint<'a>,
}

/// The tables of a model that synchronises. They are empty in any other.
#[derive(Clone, Copy, Debug)]
pub struct Joint<'a> {
    pub channels: &'a [Channel],
    /// The channel of each port.
    pub owners: &'a [u32],
    /// The slots that have a location with joint edges.
    pub slots: &'a [u32],
    /// For each location, where its joint edges begin; and last where they all end.
    pub starts: &'a [u32],
    pub edges: &'a [JointEdge],
    pub writes: &'a [Write],
}

impl<'a> Joint<'a> {
    pub const EMPTY: Self = Joint {
        channels: &[],
        owners: &[],
        slots: &[],
        starts: &[],
        edges: &[],
        writes: &[],
    };

    #[inline(always)]
    pub(super) fn edges_at(&self, location: u32) -> &'a [JointEdge] {
        match self.starts.get(location as usize..location as usize + 2) {
            Some(&[start, end]) => &self.edges[start as usize..end as usize],
            _ => &[],
        }
    }

    /// Gives nothing unless this edge of the location is joint. Joint edges are consecutive.
    #[inline(always)]
    pub(super) fn edge(&self, location: u32, edge: u32) -> Option<JointEdge> {
        let edges = self.edges_at(location);
        let place = edge.checked_sub(edges.first()?.edge)?;
        edges.get(place as usize).copied()
    }

    #[inline(always)]
    pub(super) fn writes_of(&self, edge: JointEdge) -> &'a [Write] {
        &self.writes[edge.first_write as usize..][..edge.writes as usize]
    }

    #[inline(always)]
    pub(super) fn channel_of(&self, port: u32) -> &'a Channel {
        &self.channels[self.owners[port as usize] as usize]
    }

    /// The number of the outermost channel that the port is part of.
    pub(super) fn root_of(&self, mut port: u32) -> u32 {
        while self.channel_of(port).parent != NONE {
            port = self.channel_of(port).parent;
        }
        self.owners[port as usize]
    }
}

impl Channel {
    #[inline(always)]
    pub(super) fn port_numbers(&self) -> Range<usize> {
        self.first_port as usize..(self.first_port + self.ports) as usize
    }
}

impl<'a> Control<'a> {
    #[inline(always)]
    pub(super) fn configures(&self, transition: u32) -> bool {
        let word = self.configuring.get(transition as usize / 64);
        word.is_some_and(|word| word >> (transition % 64) & 1 == 1)
    }

    #[inline(always)]
    pub(super) fn parts_of(&self, fork: &Fork) -> &'a [Part] {
        &self.parts[fork.first_part as usize..][..fork.parts as usize]
    }

    /// The slots with the immediate edges, or those with the others.
    #[inline(always)]
    pub(super) fn slots_of(&self, is_immediate: bool) -> Range<usize> {
        match is_immediate {
            true => self.main_slots..self.slots,
            false => 0..self.main_slots,
        }
    }

    #[inline(always)]
    pub(super) fn companion(&self, location: usize) -> Option<usize> {
        let other = self
            .companions
            .get(location)
            .filter(|&&other| other != NONE);
        other.map(|&other| other as usize)
    }
}

impl Location {
    #[inline(always)]
    pub(super) fn drawn_edges(&self) -> Range<u32> {
        self.first_drawn..self.first_drawn + self.drawn
    }
}
