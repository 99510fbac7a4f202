//! Counters whose outputs disagree with their counts.
//!
//! Such a counter acts as a broken clause, which is never stored. If `at least 2 of a, b, c` is
//! true and only `a` is, the clause is `not output or b or c`.

use super::{Conflict, Repair};
use crate::assignment::DEMANDED;
use crate::index::IndexedCounter;
use crate::{Literal, bits};

/// From this bound on, a refusal's causes are too many to be worth tracing.
const SMALLEST_UNTRACED_BOUND: u32 = 4;

impl Repair<'_> {
    /// A flip that brings a broken counter nearer to holding, if any is broken. All of the trail
    /// must have been followed.
    #[inline(never)]
    pub(super) fn guess_for_counter(&mut self) -> Result<Option<Literal>, Conflict> {
        let counts = &self.scratch.counts;
        let broken = counts.touched().find_map(|number| {
            let counter = &self.index.counters()[number as usize];
            let is_reached = counts.of(number) >= counter.bound;
            (is_reached != self.values.holds(counter.output)).then_some((counter, is_reached))
        });
        let Some((counter, is_reached)) = broken else {
            return Ok(None);
        };
        let output = match is_reached {
            true => counter.output,
            false => !counter.output,
        };
        let has_guessed_wrong = !self.scratch.lemmas.is_empty();
        if has_guessed_wrong
            && self.is_demanded(!counter.output)
            && self.fewest_members(counter) >= counter.bound
        {
            return Err(self.set_conflict([]));
        }
        if let Some(guess) = self.least_regretted(output, counter, is_reached) {
            return Ok(Some(guess));
        }
        if self.scratch.guesses.is_empty() && counter.bound >= SMALLEST_UNTRACED_BOUND {
            return Err(self.set_conflict([]));
        }
        let members = bits::members(counter.members.iter().copied());
        let causes = members
            .map(|member| Literal::new(member, is_reached))
            .filter(|&member| self.values.holds(member));
        let causes = Vec::from_iter(causes.chain([!output]));
        Err(self.set_conflict(causes))
    }

    /// How many members are true in any solution: those that are demanded, and one for each of some
    /// other choices that share none. Guessing would have to try all their combinations to show that.
    fn fewest_members(&self, counter: &IndexedCounter) -> u32 {
        let is_demanded = |member: u32| self.is_demanded(Literal::new(member, true));
        let members = bits::members(counter.members.iter().copied());
        let mut fewest = members.filter(|&member| is_demanded(member)).count() as u32;
        let mut taken = vec![0; counter.members.len()];
        for choice in &counter.choices {
            let is_new = |&member: &u32| !is_demanded(member) && !bits::contains(&taken, member);
            if choice.iter().all(is_new) {
                choice
                    .iter()
                    .for_each(|&member| bits::assign(&mut taken, member, true));
                fewest += 1;
            }
        }
        fewest
    }

    /// Whether the literal follows from the question with no guess.
    fn is_demanded(&self, literal: Literal) -> bool {
        let is_pinned = self
            .values
            .level(literal)
            .is_some_and(|level| level <= DEMANDED);
        let is_kept = literal.value() && self.question.keeps(literal.variable());
        is_kept || is_pinned && self.values.holds(literal)
    }

    /// Of the free ways to mend the counter, the one that has cost least.
    fn least_regretted(
        &self,
        output: Literal,
        counter: &IndexedCounter,
        is_reached: bool,
    ) -> Option<Literal> {
        let words = counter
            .members
            .iter()
            .zip(self.values.witness())
            .enumerate();
        let flippable = words.map(|(place, (members, witness))| match is_reached {
            true => members & witness & !self.question.kept_word(place),
            false => members & !witness,
        });
        let flips = bits::members(flippable).map(|member| Literal::new(member, !is_reached));
        let mut best: Option<(u32, Literal)> = None;
        for flip in [output].into_iter().chain(flips) {
            let regret = self.scratch.regret[flip.index()];
            if self.is_free(flip) && best.is_none_or(|(least, _)| regret < least) {
                best = Some((regret, flip));
                if regret == 0 {
                    break;
                }
            }
        }
        best.map(|(_, flip)| flip)
    }
}
