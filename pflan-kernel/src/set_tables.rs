//! The tables of the edges that are drawn from rejection sets.

use std::ops::Range;

use super::data::Plain;

/// They are empty in a model that caches all its rates.
#[derive(Clone, Copy, Debug)]
pub struct SetTables<'a> {
    /// Those with immediate edges come last.
    pub sets: &'a [RejectionSet],
    pub first_immediate: usize,
    pub members: &'a [Member],
    pub levels: &'a [Level],
    pub graph: DependencyGraph<'a>,
}

/// Terms of rates that have a factor in common. The numbers of observations may be `NONE`.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct RejectionSet {
    /// The bit of [`Edge::invalidates`](super::Edge::invalidates) that readmits refused members.
    pub readmits: u64,
    /// The weight of every member that has one, or 0 if they may differ.
    pub uniform_weight: f64,
    pub first_member: u32,
    pub members: u32,
    /// An observation.
    pub factor: u32,
    /// Where all its members are offered, or `NONE` if they lie at several locations.
    pub location: u32,
    pub first_level: u32,
    pub levels: u32,
    /// An observation that says about how many levels pass their leading tests.
    pub guess: u32,
    /// 1 if its members lie in one slot, and their edges and chances have consecutive numbers. A
    /// draw then needs no look at the member.
    pub is_regular: u32,
}

/// One term of an edge's rate: `weight` times `own` times `chance`, times the set's factor.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Member {
    pub weight: f64,
    /// An observation that is kept up to date.
    pub own: u32,
    /// An observation from 0 to 1 that is read only once the member is drawn.
    pub chance: u32,
    pub set: u32,
    pub edge: u32,
    pub location: u32,
    pub slot: u32,
}

/// Consecutive members of a set, which are disabled unless both tests hold.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Level {
    /// Where its members end, counted from the set's first.
    pub end: u32,
    /// An observation that holds up to some level, and at none after it.
    pub leading_test: u32,
    /// An observation that holds from some level on.
    pub trailing_test: u32,
}

/// An update whose index is computed in the run.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct IndexedWrite {
    pub transition: u32,
    /// The array's first variable.
    pub variable: u32,
    /// An observation.
    pub index: u32,
}

// SAFETY: it holds only numbers, and they fill whole words.
unsafe impl Plain for RejectionSet {}
// SAFETY: as above.
unsafe impl Plain for Member {}
// SAFETY: it holds only numbers of one width.
unsafe impl Plain for Level {}
// SAFETY: as above.
unsafe impl Plain for IndexedWrite {}

/// Which members and sets read what a step changes.
///
/// The *leaves* are the members and then the sets. The *nodes* are the signals, features,
/// variables, other inputs, locations and transitions, in that order. A signal is an expression
/// that several leaves share, and invalidates its readers only if its value has changed.
#[derive(Clone, Copy, Debug)]
pub struct DependencyGraph<'a> {
    /// The observation of each signal.
    pub signals: &'a [u32],
    /// Whether any leaf reads anything that a transition writes.
    pub follows_writes: bool,
    pub first_variable: usize,
    pub first_location: usize,
    pub first_transition: usize,
    /// For each node, where its readers begin; and last where they all end.
    pub starts: &'a [u32],
    /// Leaves by their numbers, and nodes by theirs plus the number of leaves.
    pub readers: &'a [u32],
    /// In the order of their transitions.
    pub indexed_writes: &'a [IndexedWrite],
}

impl<'a> SetTables<'a> {
    pub const EMPTY: Self = SetTables {
        sets: &[],
        first_immediate: 0,
        members: &[],
        levels: &[],
        graph: DependencyGraph {
            signals: &[],
            follows_writes: false,
            first_variable: 0,
            first_location: 0,
            first_transition: 0,
            starts: &[],
            readers: &[],
            indexed_writes: &[],
        },
    };

    #[inline(always)]
    pub(super) fn leaves(&self) -> usize {
        self.members.len() + self.sets.len()
    }

    /// The sets with the immediate edges, or those with the others.
    #[inline(always)]
    pub(super) fn sets_of(&self, is_immediate: bool) -> Range<usize> {
        match is_immediate {
            true => self.first_immediate..self.sets.len(),
            false => 0..self.first_immediate,
        }
    }

    #[inline(always)]
    pub(super) fn levels_of(&self, set: &RejectionSet) -> &'a [Level] {
        &self.levels[set.first_level as usize..][..set.levels as usize]
    }
}
