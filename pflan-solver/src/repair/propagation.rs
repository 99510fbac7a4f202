//! What the literals on the trail force.

use super::{Clause, Conflict, Repair};
use crate::assignment::Reason;
use crate::index::Span;
use crate::{Literal, bits};

impl Repair<'_> {
    /// Looks at the rules of all that is new on the trail. Long clauses come last, since by then
    /// most of them hold.
    pub(super) fn propagate(&mut self) -> Result<(), Conflict> {
        let mut followed = self.propagated;
        loop {
            while let Some(&literal) = self.values.trail().get(followed) {
                self.follow_implications(literal, followed)?;
                followed += 1;
            }
            let Some(&literal) = self.values.trail().get(self.propagated) else {
                return Ok(());
            };
            self.propagated += 1;
            for occurrence in self.index.clauses.row(literal) {
                if !self.values.holds(occurrence.blocker)
                    && self.examine(occurrence.clause)? == Clause::Broken
                {
                    self.scratch.waiting.push(occurrence.clause);
                }
            }
        }
    }

    #[inline]
    fn follow_implications(&mut self, literal: Literal, place: usize) -> Result<(), Conflict> {
        let index = self.index;
        let is_flip =
            || bits::contains(self.values.witness(), literal.variable()) != literal.value();
        if !index.counters().is_empty() && is_flip() {
            self.scratch.counts.follow(index, literal, place);
        }
        for &implied in index.implied.row(literal) {
            if !self.values.holds(implied) {
                self.force(implied, literal)?;
            }
        }
        for &group in index.groups.row(literal) {
            let earlier = self.scratch.holders.replace(group, literal, place);
            if earlier != literal && self.values.holds(earlier) {
                self.force(!earlier, literal)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn force(&mut self, literal: Literal, cause: Literal) -> Result<(), Conflict> {
        if !self.is_free(literal) {
            return Err(self.set_conflict([cause, !literal]));
        }
        self.pin(literal, Reason::Literal(cause));
        Ok(())
    }

    /// Mends a broken clause if there is just one way.
    #[inline]
    pub(super) fn examine(&mut self, clause: Span) -> Result<Clause, Conflict> {
        let literals = self.index.literals(clause);
        if literals.iter().any(|&literal| self.values.holds(literal)) {
            return Ok(Clause::Holds);
        }
        let mut free = literals
            .iter()
            .copied()
            .filter(|&literal| self.is_free(literal));
        match (free.next(), free.next()) {
            (None, _) => Err(self.set_conflict(literals.iter().map(|&literal| !literal))),
            (Some(only), None) => {
                self.pin(only, Reason::Clause(clause));
                Ok(Clause::Holds)
            }
            (Some(_), Some(_)) => Ok(Clause::Broken),
        }
    }
}
