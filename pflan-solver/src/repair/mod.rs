//! The search for a solution near the witness.
//!
//! The witness breaks no rule, so only the rules of a flipped variable need a look. A broken rule
//! with one way to mend it forces a flip; one with several waits, and is then mended by a guess.
//! A wrong guess is traced to its cause and taken back.
//!
//! Two kinds of value cannot be flipped though they are not on the trail: the installed features
//! that the witness has, and the features that an earlier refusal *excludes*. They are looked up
//! where they are met, so a repair pays only for what it changes.

mod analysis;
mod counters;
mod propagation;

use crate::assignment::{Assignment, DEMANDED, Reason};
use crate::counts::Counts;
use crate::holders::Holders;
use crate::index::{Index, Span};
use crate::question::Question;
use crate::refusals::Refusals;
use crate::{Literal, bits};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The witness now meets the question.
    Repaired,
    /// [`Scratch::core`] says why.
    Refuted,
    GaveUp,
}

pub struct Repair<'a> {
    index: &'a Index,
    refusals: &'a Refusals,
    question: Question<'a>,
    values: &'a mut Assignment,
    scratch: &'a mut Scratch,
    /// How many literals of the trail have had their rules looked at.
    propagated: usize,
    /// How many waiting clauses have been mended.
    mended: usize,
}

/// What outlives a repair, mostly to save allocations.
pub struct Scratch {
    holders: Holders,
    counts: Counts,
    /// Clauses that were broken with several ways to mend them.
    waiting: Vec<Span>,
    guesses: Vec<Guess>,
    lemmas: Vec<Literal>,
    /// Features that some demand is known to contradict. It may be empty until a guess goes wrong.
    excluded: Vec<u64>,
    /// True literals that cannot all hold.
    conflict: Vec<Literal>,
    /// The literals that the analysis of a conflict has met.
    met: Vec<Literal>,
    /// The same, by variable. All false between analyses.
    is_met: Vec<bool>,
    /// By literal: the flips wasted on guessing it, over all repairs.
    regret: Vec<u32>,
    /// The work of the last repair, in flips.
    effort: usize,
}

#[derive(PartialEq, Eq)]
enum Clause {
    Holds,
    /// There are several ways to mend it.
    Broken,
}

/// A rule is broken beyond mending. `Scratch::conflict` says by what.
struct Conflict;

/// How far the search had come before a guess.
#[derive(Clone, Copy)]
struct Guess {
    trail: usize,
    waiting: usize,
    mended: usize,
}

impl Scratch {
    pub fn new(index: &Index, values: &Assignment) -> Self {
        Scratch {
            holders: Holders::new(index, values),
            counts: Counts::new(index, values),
            waiting: Vec::new(),
            guesses: Vec::new(),
            lemmas: Vec::new(),
            excluded: Vec::new(),
            conflict: Vec::new(),
            met: Vec::new(),
            is_met: vec![false; index.literal_count() / 2],
            regret: vec![0; index.literal_count()],
            effort: 0,
        }
    }

    /// Takes a solution that no repair has found as the witness.
    pub fn adopt(&mut self, index: &Index, values: &mut Assignment, solution: &[u64]) {
        values.adopt(solution, |literal| {
            self.holders.adopt(index, literal);
            self.counts.adopt(index, literal);
        });
    }

    pub fn effort(&self) -> usize {
        self.effort
    }

    /// After a refutation: demands that cannot all hold, or none if they were not traced.
    pub fn core(&self) -> &[Literal] {
        &self.conflict
    }
}

impl<'a> Repair<'a> {
    #[inline]
    pub fn new(
        index: &'a Index,
        refusals: &'a Refusals,
        question: Question<'a>,
        values: &'a mut Assignment,
        scratch: &'a mut Scratch,
    ) -> Self {
        scratch.waiting.clear();
        scratch.guesses.clear();
        scratch.lemmas.clear();
        scratch.excluded.clear();
        scratch.effort = 0;
        Repair {
            index,
            refusals,
            question,
            values,
            scratch,
            propagated: 0,
            mended: 0,
        }
    }

    /// Gives up after `patience` wrong guesses. Whatever the outcome, the values are left as a
    /// solution with an empty trail.
    pub fn run(mut self, has_installed: bool, patience: u32) -> Outcome {
        let outcome = self.search(has_installed, patience);
        if outcome == Outcome::Repaired {
            self.values.commit();
            self.scratch.holders.commit();
            self.scratch.counts.commit();
        } else {
            self.undo(0);
        }
        outcome
    }

    fn search(&mut self, has_installed: bool, patience: u32) -> Outcome {
        if let Err(demand) = self.pin_demands(has_installed) {
            self.set_conflict([!demand]);
            self.trace_conflict_to_demands();
            self.scratch.conflict.push(demand);
            return Outcome::Refuted;
        }
        self.refusals
            .exclude_if_quick(&self.question, &mut self.scratch.excluded);
        for wrong_guesses in 0..patience {
            if self.descend().is_ok() {
                return Outcome::Repaired;
            }
            if self.conflict_level() == DEMANDED {
                self.trace_conflict_to_demands();
                return Outcome::Refuted;
            }
            self.regret_guess(self.conflict_level());
            let (literal, lemma) = self.learn();
            self.jump_back(self.conflict_level());
            self.pin(literal, Reason::Lemma(lemma));
            if wrong_guesses == 0 && self.scratch.excluded.is_empty() {
                self.refusals
                    .exclude(&self.question, &mut self.scratch.excluded);
            }
        }
        Outcome::GaveUp
    }

    /// Fails with a demand whose opposite is fixed or demanded.
    fn pin_demands(&mut self, has_installed: bool) -> Result<(), Literal> {
        let question = self.question;
        if !has_installed {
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
        if self.is_free(demand) {
            self.pin(demand, Reason::Chosen);
        }
        if self.values.holds(demand) {
            Ok(())
        } else {
            Err(demand)
        }
    }

    /// Flips and guesses until no rule is broken.
    fn descend(&mut self) -> Result<(), Conflict> {
        loop {
            self.propagate()?;
            if let Some(&clause) = self.scratch.waiting.get(self.mended) {
                if self.examine(clause)? == Clause::Broken {
                    self.guess(self.best_guess(clause));
                }
                self.mended += 1;
            } else if self.index.counters().is_empty() {
                return Ok(());
            } else if let Some(literal) = self.guess_for_counter()? {
                self.guess(literal);
            } else {
                return Ok(());
            }
        }
    }

    #[inline]
    fn guess(&mut self, literal: Literal) {
        self.scratch.guesses.push(Guess {
            trail: self.values.trail().len(),
            waiting: self.scratch.waiting.len(),
            mended: self.mended,
        });
        self.pin(literal, Reason::Chosen);
    }

    /// Of the ways to mend a clause, the one that has cost least. Ties go to the first.
    fn best_guess(&self, clause: Span) -> Literal {
        let literals = self.index.literals(clause).iter().copied();
        literals
            .filter(|&literal| self.is_free(literal))
            .min_by_key(|literal| self.scratch.regret[literal.index()])
            .expect("a clause with no way to mend it is a conflict")
    }

    fn regret_guess(&mut self, level: u32) {
        let guess = self.scratch.guesses[(level - DEMANDED - 1) as usize];
        let wasted = &self.values.trail()[guess.trail..];
        let regret = &mut self.scratch.regret[wasted[0].index()];
        *regret = regret.saturating_add(wasted.len() as u32);
    }

    /// Takes back the guesses above `level`.
    fn jump_back(&mut self, level: u32) {
        let kept = (level - DEMANDED) as usize;
        let guess = self.scratch.guesses[kept];
        self.scratch.guesses.truncate(kept);
        self.scratch.waiting.truncate(guess.waiting);
        self.undo(guess.trail);
        self.propagated = guess.trail;
        self.mended = guess.mended;
    }

    fn undo(&mut self, length: usize) {
        self.values.undo(length);
        self.scratch.holders.undo(length);
        self.scratch.counts.undo(length);
    }

    /// Whether the search may make the literal true.
    #[inline]
    fn is_free(&self, literal: Literal) -> bool {
        let is_barred = match literal.value() {
            true => bits::contains(&self.scratch.excluded, literal.variable()),
            false => self.question.keeps(literal.variable()),
        };
        self.values.is_loose(literal) && !is_barred
    }

    #[inline]
    fn pin(&mut self, literal: Literal, reason: Reason) {
        let level = DEMANDED + self.scratch.guesses.len() as u32;
        self.values.pin(literal, level, reason);
        self.scratch.effort += 1;
    }

    fn set_conflict(&mut self, conflict: impl IntoIterator<Item = Literal>) -> Conflict {
        self.scratch.conflict.clear();
        self.scratch.conflict.extend(conflict);
        Conflict
    }
}
