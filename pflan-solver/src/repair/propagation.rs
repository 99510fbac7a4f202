//! What the literals on the trail force.

use super::search::{Conflict, Search};
use crate::Literal;
use crate::assignment::{Reason, State};
use crate::index::Span;

impl<const IS_THOROUGH: bool> Search<'_, IS_THOROUGH> {
    /// Looks at the rules of all that is new on the trail. Long clauses come last, since by then
    /// most of them hold.
    pub fn propagate(&mut self) -> Result<(), Conflict> {
        let mut followed = self.propagated;
        loop {
            while let Some(&literal) = self.values.trail().get(followed) {
                followed += 1;
                self.follow_implications(literal)?;
            }
            let Some(&literal) = self.values.trail().get(self.propagated) else {
                return Ok(());
            };
            self.propagated += 1;
            for occurrence in self.index.clauses.row(literal) {
                if !self.suffices(occurrence.blocker) && self.examine(occurrence.clause)?.is_some()
                {
                    self.scratch.waiting.push(occurrence.clause);
                }
            }
        }
    }

    #[inline]
    fn follow_implications(&mut self, literal: Literal) -> Result<(), Conflict> {
        let index = self.index;
        for &implied in index.implied.row(literal) {
            if !self.suffices(implied) {
                self.force(implied, literal)?;
            }
        }
        for &group in index.groups.row(literal) {
            for &member in index.literals(group) {
                if !self.suffices(!member) && member != literal {
                    self.force(!member, literal)?;
                }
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

    /// Pins the last free literal of a clause that needs it. If the clause is broken and has
    /// several, returns the first.
    #[inline]
    pub fn examine(&mut self, clause: Span) -> Result<Option<Literal>, Conflict> {
        let literals = self.index.literals(clause);
        if literals.iter().any(|&literal| self.suffices(literal)) {
            return Ok(None);
        }
        let mut free = literals
            .iter()
            .copied()
            .filter(|&literal| self.is_free(literal));
        match (free.next(), free.next()) {
            (None, _) => Err(self.set_conflict(literals.iter().map(|&literal| !literal))),
            (Some(only), None) => {
                self.pin(only, Reason::Clause(clause));
                Ok(None)
            }
            _ if IS_THOROUGH && literals.iter().any(|&literal| self.values.holds(literal)) => {
                Ok(None)
            }
            (first, Some(_)) => Ok(first),
        }
    }

    /// Whether a rule that wants this literal needs nothing more.
    #[inline]
    fn suffices(&self, literal: Literal) -> bool {
        if IS_THOROUGH {
            self.values.state(literal) == State::PinnedTrue
        } else {
            self.values.holds(literal)
        }
    }

    /// Whether the search may choose the literal's value. In a thorough one, every kept feature
    /// is pinned already.
    #[inline]
    fn is_free(&self, literal: Literal) -> bool {
        self.values.is_loose(literal) && (IS_THOROUGH || !self.question.keeps(literal.variable()))
    }
}
