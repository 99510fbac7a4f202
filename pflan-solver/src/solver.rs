//! Answers a question by the cheapest means that settles it.

use crate::assignment::{Assignment, FIXED};
use crate::fallback::Fallback;
use crate::index::Index;
use crate::question::Question;
use crate::refusals::Refusals;
use crate::repair::{Outcome, Scratch, repair};
use crate::{Formula, Literal, bits};

/// Answers questions about one formula. Each thread needs its own.
pub struct Solver {
    /// Absent if the formula has no solution.
    engine: Option<Engine>,
}

struct Engine {
    index: Index,
    values: Assignment,
    refusals: Refusals,
    scratch: Scratch,
    fallback: Fallback,
}

impl Solver {
    pub fn new(formula: &Formula) -> Solver {
        Solver {
            engine: Engine::new(formula),
        }
    }

    /// Whether the formula has a solution in which all `assumptions` are true, and so is every
    /// feature in `installed` other than `dropped`.
    ///
    /// Feature `f` is bit `f % 64` of word `f / 64`. Bits that stand for no feature must be clear.
    #[inline]
    pub fn satisfiable(
        &mut self,
        installed: &[u64],
        dropped: Option<u32>,
        assumptions: &[Literal],
    ) -> bool {
        let question = Question {
            installed,
            dropped,
            assumptions,
        };
        self.engine
            .as_mut()
            .is_some_and(|engine| engine.answer(question))
    }

    /// The true variables of some solution.
    pub(crate) fn witness(&self) -> Option<&[u64]> {
        Some(self.engine.as_ref()?.values.witness())
    }
}

impl Engine {
    fn new(formula: &Formula) -> Option<Engine> {
        let mut fallback = Fallback::of(formula);
        if !fallback.solve([]) {
            return None;
        }
        let mut values = Assignment::new(formula.variables);
        values.adopt(|variable| fallback.value(variable));
        for variable in 0..formula.variables {
            if fallback.fixed(Literal::new(variable, true)).is_some() {
                values.fix(variable);
            }
        }
        Some(Engine {
            index: Index::new(formula, |literal| fallback.fixed(literal)),
            values,
            refusals: Refusals::new(formula.variables),
            scratch: Scratch::new(formula.variables),
            fallback,
        })
    }

    #[inline]
    fn answer(&mut self, question: Question) -> bool {
        let mut all_hold = true;
        for &assumption in question.assumptions {
            if !self.values.holds(assumption) {
                let is_fixed = self.values.level(assumption) == Some(FIXED);
                if is_fixed || self.refusals.rule_out(assumption, &question) {
                    return false;
                }
                all_hold = false;
            }
        }
        all_hold && bits::is_subset(question.installed, self.values.witness())
            || self.search(question)
    }

    #[inline(never)]
    fn search(&mut self, question: Question) -> bool {
        let fallback_core: Vec<Literal>;
        let core = match repair(&self.index, question, &mut self.values, &mut self.scratch) {
            Outcome::Repaired => return true,
            Outcome::Refuted(core) => core,
            Outcome::GaveUp if self.fallback.solve(question.demands()) => {
                self.values.adopt(|variable| self.fallback.value(variable));
                return true;
            }
            Outcome::GaveUp => {
                fallback_core = self.fallback.core().collect();
                &fallback_core
            }
        };
        match *core {
            [impossible] => self.values.fix(impossible.variable()),
            [first, second] => self.refusals.record(first, second),
            _ => {}
        }
        false
    }
}
