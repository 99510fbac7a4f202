//! The true member of each large at-most-one group, so that no repair has to look for it.

use crate::Literal;
use crate::assignment::Assignment;
use crate::index::Index;

pub struct Holders {
    /// By group. No other member is true, apart from those on the trail that were not followed yet.
    members: Vec<Literal>,
    /// What a repair has replaced: the place on the trail, the group and its earlier holder.
    replaced: Vec<(usize, u32, Literal)>,
}

impl Holders {
    pub fn new(index: &Index, values: &Assignment) -> Self {
        let holder = |group| {
            let members = index.members(group);
            let holder = members.iter().find(|&&member| values.holds(member));
            *holder.unwrap_or(&members[0])
        };
        Holders {
            members: (0..index.group_count()).map(holder).collect(),
            replaced: Vec::new(),
        }
    }

    /// For a literal that has become true without a repair.
    pub fn adopt(&mut self, index: &Index, literal: Literal) {
        for &group in index.groups.row(literal) {
            self.members[group as usize] = literal;
        }
    }

    /// Makes the literal at this place on the trail the holder, and gives the earlier one.
    #[inline]
    pub fn replace(&mut self, group: u32, literal: Literal, place: usize) -> Literal {
        let earlier = std::mem::replace(&mut self.members[group as usize], literal);
        self.replaced.push((place, group, earlier));
        earlier
    }

    /// Follows [`Assignment::undo`].
    pub fn undo(&mut self, length: usize) {
        while let Some((_, group, earlier)) = self.replaced.pop_if(|last| last.0 >= length) {
            self.members[group as usize] = earlier;
        }
    }

    pub fn commit(&mut self) {
        self.replaced.clear();
    }
}
