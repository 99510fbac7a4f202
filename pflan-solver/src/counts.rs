//! How many members of each counter are true, so that no repair has to count them.

use crate::assignment::Assignment;
use crate::index::Index;
use crate::{Literal, bits};

pub struct Counts {
    /// By counter. It leaves out the literals on the trail that were not followed yet.
    true_members: Vec<u32>,
    /// What a repair has flipped: the place on the trail, the counter and the change of its count.
    changes: Vec<(usize, u32, i32)>,
}

impl Counts {
    pub fn new(index: &Index, values: &Assignment) -> Self {
        let counts = index.counters().iter().map(|counter| {
            let words = counter.members.iter().zip(values.witness());
            bits::members(words.map(|(members, witness)| members & witness)).count() as u32
        });
        Counts {
            true_members: counts.collect(),
            changes: Vec::new(),
        }
    }

    pub fn of(&self, counter: u32) -> u32 {
        self.true_members[counter as usize]
    }

    /// The counters whose members or outputs the repair has flipped, latest first.
    pub fn touched(&self) -> impl Iterator<Item = u32> {
        self.changes.iter().rev().map(|&(_, counter, _)| counter)
    }

    /// For a literal that has become true without a repair.
    pub fn adopt(&mut self, index: &Index, literal: Literal) {
        for &(counter, change) in index.counted.row(literal) {
            self.add(counter, change);
        }
    }

    /// For a literal at this place on the trail that is false in the witness.
    pub fn follow(&mut self, index: &Index, literal: Literal, place: usize) {
        for &(counter, change) in index.counted.row(literal) {
            self.add(counter, change);
            self.changes.push((place, counter, change));
        }
    }

    /// Follows [`Assignment::undo`].
    pub fn undo(&mut self, length: usize) {
        while let Some((_, counter, change)) = self.changes.pop_if(|last| last.0 >= length) {
            self.add(counter, -change);
        }
    }

    pub fn commit(&mut self) {
        self.changes.clear();
    }

    fn add(&mut self, counter: u32, change: i32) {
        let count = &mut self.true_members[counter as usize];
        *count = count.wrapping_add_signed(change);
    }
}
