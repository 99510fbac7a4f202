//! One repair: demands first, then guesses, and a jump back after each wrong one.

use super::Outcome;
use crate::assignment::{Assignment, DEMANDED, Reason, State};
use crate::index::{Index, Span};
use crate::question::Question;
use crate::{Literal, bits};

pub struct Search<'a, const IS_THOROUGH: bool> {
    pub index: &'a Index,
    pub question: Question<'a>,
    pub values: &'a mut Assignment,
    pub scratch: &'a mut Scratch,
    /// How many literals of the trail have had their rules looked at.
    pub propagated: usize,
    /// How many waiting clauses have been mended.
    mended: usize,
}

/// Buffers that outlive a search to save allocations.
#[derive(Default)]
pub struct Scratch {
    /// Clauses that were broken with several ways to mend them.
    pub waiting: Vec<Span>,
    pub lemmas: Vec<Literal>,
    /// True literals that cannot all hold.
    pub conflict: Vec<Literal>,
    /// The literals that the analysis of a conflict has met.
    pub met: Vec<Literal>,
    /// The same, by variable. All false between analyses.
    pub is_met: Vec<bool>,
    guesses: Vec<Guess>,
}

/// A rule is broken beyond mending. `Scratch::conflict` says by what.
pub struct Conflict;

/// How far the search had come before a guess.
#[derive(Clone, Copy)]
struct Guess {
    trail: usize,
    waiting: usize,
    mended: usize,
}

impl Scratch {
    pub fn new(variables: u32) -> Self {
        Scratch {
            is_met: vec![false; variables as usize],
            ..Scratch::default()
        }
    }
}

impl<'a, const IS_THOROUGH: bool> Search<'a, IS_THOROUGH> {
    #[inline]
    pub fn new(
        index: &'a Index,
        question: Question<'a>,
        values: &'a mut Assignment,
        scratch: &'a mut Scratch,
    ) -> Self {
        scratch.waiting.clear();
        scratch.lemmas.clear();
        scratch.guesses.clear();
        let propagated = values.trail().len();
        Search {
            index,
            question,
            values,
            scratch,
            propagated,
            mended: 0,
        }
    }

    /// Leaves the trail as it found it.
    pub fn run(mut self, patience: u32) -> Outcome {
        let settled = self.values.trail().len();
        let outcome = self.decide(patience);
        match outcome {
            Outcome::Repaired => self.values.commit(settled),
            Outcome::Refuted | Outcome::GaveUp => self.values.undo(settled),
        }
        outcome
    }

    fn decide(&mut self, patience: u32) -> Outcome {
        if let Err(demand) = self.pin_demands() {
            self.set_conflict([!demand]);
            self.trace_conflict_to_demands();
            self.scratch.conflict.push(demand);
            return Outcome::Refuted;
        }
        for _ in 0..patience {
            if self.descend().is_ok() {
                return Outcome::Repaired;
            }
            if self.conflict_level() == DEMANDED {
                self.trace_conflict_to_demands();
                return Outcome::Refuted;
            }
            let (literal, lemma) = self.learn();
            self.jump_back(self.conflict_level());
            self.pin(literal, Reason::Lemma(lemma));
        }
        Outcome::GaveUp
    }

    /// Fails with a demand whose opposite is already pinned.
    fn pin_demands(&mut self) -> Result<(), Literal> {
        let question = self.question;
        if !bits::is_subset(question.installed, self.values.witness()) {
            let missing: Vec<_> = question.kept_outside(self.values.witness()).collect();
            missing
                .into_iter()
                .try_for_each(|feature| self.pin_demand(feature))?;
        }
        question
            .assumptions
            .iter()
            .try_for_each(|&assumption| self.pin_demand(assumption))
    }

    fn pin_demand(&mut self, demand: Literal) -> Result<(), Literal> {
        match self.values.state(demand) {
            State::PinnedTrue => {}
            State::PinnedFalse => return Err(demand),
            _ if !demand.value() && self.question.keeps(demand.variable()) => return Err(demand),
            _ => self.pin(demand, Reason::Chosen),
        }
        Ok(())
    }

    /// Flips and guesses until no rule is broken.
    fn descend(&mut self) -> Result<(), Conflict> {
        loop {
            self.propagate()?;
            let Some(&clause) = self.scratch.waiting.get(self.mended) else {
                return Ok(());
            };
            if let Some(literal) = self.examine(clause)? {
                self.scratch.guesses.push(Guess {
                    trail: self.values.trail().len(),
                    waiting: self.scratch.waiting.len(),
                    mended: self.mended,
                });
                self.pin(literal, Reason::Chosen);
            }
            self.mended += 1;
        }
    }

    /// Takes back the guesses above `level`.
    fn jump_back(&mut self, level: u32) {
        let kept = (level - DEMANDED) as usize;
        let guess = self.scratch.guesses[kept];
        self.scratch.guesses.truncate(kept);
        self.scratch.waiting.truncate(guess.waiting);
        self.values.undo(guess.trail);
        self.propagated = guess.trail;
        self.mended = guess.mended;
    }

    #[inline]
    pub fn pin(&mut self, literal: Literal, reason: Reason) {
        let level = DEMANDED + self.scratch.guesses.len() as u32;
        self.values.pin(literal, level, reason);
    }

    pub fn set_conflict(&mut self, conflict: impl IntoIterator<Item = Literal>) -> Conflict {
        self.scratch.conflict.clear();
        self.scratch.conflict.extend(conflict);
        Conflict
    }
}
