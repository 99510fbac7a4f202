//! The search for a solution near the witness.
//!
//! The witness breaks no rule, so only the rules of a flipped variable need a look. A broken rule
//! with one way to mend it forces a flip; one with several waits, and is then mended by a guess.
//!
//! A *quick* repair pins only what it flips. Installed features that the witness has count as
//! pinned where they are met, so its cost does not grow with the installed set.
//!
//! A *thorough* repair pins all that unit propagation implies, so it guesses far better. What the
//! installed features imply is *settled*: it stays on the trail, for both kinds of repair, until
//! one of those features goes.

mod analysis;
mod propagation;
mod search;

use crate::assignment::{Assignment, DEMANDED, Reason};
use crate::index::Index;
use crate::question::Question;
use crate::{Formula, Literal, bits};
use search::{Scratch, Search};

const QUICK: bool = false;
const THOROUGH: bool = true;

pub enum Outcome {
    /// The witness now meets the question.
    Repaired,
    /// See [`Repairer::core`].
    Refuted,
    GaveUp,
}

/// Between calls, `values` is a solution and its trail holds only what is settled.
pub struct Repairer {
    pub values: Assignment,
    index: Index,
    /// The installed features that are on the trail.
    settled: Vec<u64>,
    scratch: Scratch,
}

impl Repairer {
    pub fn new(formula: &Formula, index: Index, values: Assignment) -> Self {
        Repairer {
            values,
            index,
            settled: vec![0; formula.features.div_ceil(64) as usize],
            scratch: Scratch::new(formula.variables),
        }
    }

    /// Gives up after `patience` wrong guesses.
    pub fn quick(&mut self, question: Question, patience: u32) -> Outcome {
        self.unsettle_unless_kept(question);
        self.search::<QUICK>(question).run(patience)
    }

    /// Gives up after `patience` wrong guesses.
    pub fn thorough(&mut self, question: Question, patience: u32) -> Outcome {
        self.unsettle_unless_kept(question);
        self.settle(question);
        self.search::<THOROUGH>(question).run(patience)
    }

    /// After a refutation: demands that cannot all hold.
    pub fn core(&self) -> &[Literal] {
        &self.scratch.conflict
    }

    pub fn is_settled(&self) -> bool {
        !self.values.trail().is_empty()
    }

    /// What unit propagation derives from one literal alone.
    pub fn consequences(&mut self, literal: Literal) -> Vec<Literal> {
        self.unsettle();
        if self.values.is_loose(literal) {
            let mut search = self.search::<THOROUGH>(Question::EMPTY);
            search.pin(literal, Reason::Chosen);
            // What was derived before a conflict still follows from the literal.
            let _ = search.propagate();
        }
        let consequences = self.values.trail().to_vec();
        self.values.undo(0);
        consequences
    }

    /// Settles the kept features that the witness has. The others are left to be demanded.
    fn settle(&mut self, question: Question) {
        let mut settled = std::mem::take(&mut self.settled);
        let mut search = self.search::<THOROUGH>(Question::EMPTY);
        for feature in question.kept() {
            if search.values.holds(feature) && search.values.is_loose(feature) {
                search.values.pin(feature, DEMANDED, Reason::Chosen);
                bits::assign(&mut settled, feature.variable(), true);
            }
        }
        let propagated = search.propagate();
        debug_assert!(propagated.is_ok(), "the witness has these features");
        self.settled = settled;
    }

    #[inline]
    fn unsettle_unless_kept(&mut self, question: Question) {
        if self.is_settled() && !question.keeps_all(&self.settled) {
            self.unsettle();
        }
    }

    fn unsettle(&mut self) {
        self.values.undo(0);
        self.settled.fill(0);
    }

    #[inline]
    fn search<'a, const IS_THOROUGH: bool>(
        &'a mut self,
        question: Question<'a>,
    ) -> Search<'a, IS_THOROUGH> {
        Search::new(&self.index, question, &mut self.values, &mut self.scratch)
    }
}
