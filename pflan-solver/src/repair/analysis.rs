//! The causes of a conflict.
//!
//! A literal in a conflict that is not pinned is an installed feature, or the absence of an
//! excluded one. Either way it rests on a demand alone.

use super::Repair;
use crate::Literal;
use crate::assignment::{DEMANDED, FIXED, Reason};
use crate::index::Span;

impl Repair<'_> {
    /// The level of the last guess that has a part in the conflict, or `DEMANDED` if none has.
    pub(super) fn conflict_level(&self) -> u32 {
        let conflict = self.scratch.conflict.iter();
        conflict
            .filter_map(|&literal| self.values.level(literal))
            .fold(DEMANDED, u32::max)
    }

    /// Replaces the literals of the conflict by their causes, until only demands are left.
    pub(super) fn trace_conflict_to_demands(&mut self) {
        self.meet_conflict();
        let mut next = 0;
        while let Some(&literal) = self.scratch.met.get(next) {
            next += 1;
            match self.values.reason(literal) {
                None | Some(Reason::Chosen) => self.scratch.conflict.push(literal),
                Some(_) => self.meet_causes(literal),
            }
        }
        self.forget_met();
    }

    /// Traces the conflict back until one literal of its last level is left, and takes that one
    /// out. Returns its opposite, which the rest of the conflict implies, and the lemma that says so.
    ///
    /// This is the first unique implication point of Marques-Silva and Sakallah, "GRASP: a search
    /// algorithm for propositional satisfiability" (1999).
    pub(super) fn learn(&mut self) -> (Literal, Span) {
        let level = self.conflict_level();
        self.meet_conflict();
        let mut place = self.values.trail().len();
        let (mut sorted, mut untraced) = (0, 0);
        let culprit = loop {
            while let Some(&literal) = self.scratch.met.get(sorted) {
                sorted += 1;
                if self.values.level(literal) == Some(level) {
                    untraced += 1;
                } else {
                    self.scratch.conflict.push(literal);
                }
            }
            place -= 1;
            let literal = self.values.trail()[place];
            if self.scratch.is_met[literal.variable() as usize] {
                untraced -= 1;
                if untraced == 0 {
                    break literal;
                }
                self.meet_causes(literal);
            }
        };
        self.forget_met();
        (
            !culprit,
            Span::append(&mut self.scratch.lemmas, &self.scratch.conflict),
        )
    }

    /// Empties the conflict into the literals met.
    fn meet_conflict(&mut self) {
        while let Some(literal) = self.scratch.conflict.pop() {
            self.meet(literal);
        }
    }

    fn meet_causes(&mut self, literal: Literal) {
        match self.values.reason(literal) {
            None | Some(Reason::Chosen) => {}
            Some(Reason::Literal(cause)) => self.meet(cause),
            Some(Reason::Clause(clause)) => {
                for &other in self.index.literals(clause) {
                    self.meet(!other);
                }
            }
            Some(Reason::Lemma(causes)) => {
                for place in causes.range() {
                    self.meet(self.scratch.lemmas[place]);
                }
            }
        }
    }

    /// Notes a literal, unless it is fixed or its variable was met before.
    #[inline]
    fn meet(&mut self, literal: Literal) {
        let is_excluded = !literal.value() && self.values.is_loose(literal);
        let literal = match is_excluded {
            true => self.refusals.excluder(!literal, &self.question),
            false => literal,
        };
        let is_met = &mut self.scratch.is_met[literal.variable() as usize];
        if !*is_met && self.values.level(literal) != Some(FIXED) {
            *is_met = true;
            self.scratch.met.push(literal);
        }
    }

    fn forget_met(&mut self) {
        for literal in self.scratch.met.drain(..) {
            self.scratch.is_met[literal.variable() as usize] = false;
        }
    }
}
