//! Counters whose outputs disagree with their counts.
//!
//! Such a counter acts as a broken clause, which is never stored. If `at least 2 of a, b, c` is
//! true and only `a` is, the clause is `not output or b or c`.

use super::{Conflict, Repair};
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
