//! Answers a question by the cheapest means that settles it.

use crate::archive::Archive;
use crate::assignment::{Assignment, FIXED};
use crate::fallback::Fallback;
use crate::index::Index;
use crate::question::Question;
use crate::refusals::Refusals;
use crate::repair::{Outcome, Repair, Scratch};
use crate::{Formula, Literal, bits};

/// The wrong guesses after which the archive is worth a look.
const SHORT_PATIENCE: u32 = 8;
/// The wrong guesses after which a question goes to the general solver.
const LONG_PATIENCE: u32 = 200;

/// Answers questions about one formula. Each thread needs its own.
pub struct Solver {
    /// Absent if the formula has no solution.
    engine: Option<Engine>,
}

struct Engine {
    index: Index,
    values: Assignment,
    /// Whether the witness is known to have all that was installed at the last question.
    has_installed: bool,
    scratch: Scratch,
    refusals: Refusals,
    archive: Archive,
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
        self.answer(question, None::<std::iter::Empty<u32>>)
    }

    /// The same. `added` may name all features that are installed now and were not at the last
    /// question, which spares a large line a pass over the others.
    #[inline(always)]
    pub fn answer(&mut self, question: Question, added: Option<impl Iterator<Item = u32>>) -> bool {
        let Some(engine) = &mut self.engine else {
            return false;
        };
        let is_held = |feature| engine.values.holds(Literal::new(feature, true));
        engine.has_installed &= added.is_some_and(|mut added| added.all(is_held));
        engine.answer(question)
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
        values.adopt(&fallback.solution());
        for literal in (0..2 * formula.variables).map(Literal) {
            if fallback.fixed(literal) == Some(true) {
                values.fix(literal);
            }
        }
        Some(Engine {
            index: Index::new(formula, |literal| fallback.fixed(literal)),
            values,
            has_installed: false,
            scratch: Scratch::new(formula.variables),
            refusals: Refusals::new(formula),
            archive: Archive::default(),
            fallback,
        })
    }

    #[inline]
    fn answer(&mut self, question: Question) -> bool {
        let values = &self.values;
        let mut all_hold = true;
        for &assumption in question.assumptions {
            if !values.holds(assumption) {
                let is_fixed = values.level(assumption) == Some(FIXED);
                if is_fixed || self.refusals.rule_out(assumption, &question) {
                    return false;
                }
                all_hold = false;
            }
        }
        if !self.has_installed {
            self.has_installed = bits::is_subset(question.installed, values.witness());
        }
        if all_hold && self.has_installed {
            return true;
        }
        let is_satisfiable = self.search(question);
        if is_satisfiable {
            let is_held = |feature| self.values.holds(Literal::new(feature, true));
            self.has_installed = question.dropped.is_none_or(is_held);
        }
        is_satisfiable
    }

    #[inline(never)]
    fn search(&mut self, question: Question) -> bool {
        let mut outcome = self.repair(question, SHORT_PATIENCE);
        if outcome == Outcome::GaveUp {
            if let Some(witness) = self.archive.find(question.demands()) {
                self.values.adopt(witness);
                return true;
            }
            // The witness may have to go far from here.
            self.archive.store(self.values.witness());
            outcome = self.repair(question, LONG_PATIENCE);
        }
        match outcome {
            Outcome::Repaired => true,
            Outcome::Refuted => {
                self.remember_refusal();
                false
            }
            Outcome::GaveUp => self.fall_back(question),
        }
    }

    fn repair(&mut self, question: Question, patience: u32) -> Outcome {
        let Engine {
            index,
            refusals,
            values,
            scratch,
            ..
        } = self;
        let repair = Repair::new(index, refusals, question, values, scratch);
        repair.run(self.has_installed, patience)
    }

    fn fall_back(&mut self, question: Question) -> bool {
        let satisfiable = self.fallback.solve(question.demands());
        if satisfiable {
            self.values.adopt(&self.fallback.solution());
        } else {
            let core: Vec<Literal> = self.fallback.core().collect();
            self.refusals.record(&core);
        }
        satisfiable
    }

    fn remember_refusal(&mut self) {
        let core = self.scratch.core();
        match *core {
            [impossible] => self.values.fix(!impossible),
            [first, second] if self.refusals.wants(self.scratch.effort()) => {
                self.refusals.record(core);
                self.refusals.probe(&self.index, first);
                self.refusals.probe(&self.index, second);
            }
            _ => {}
        }
    }
}
