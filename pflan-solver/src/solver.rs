//! Answers a question by the cheapest means that settles it.

use crate::archive::Archive;
use crate::assignment::{Assignment, FIXED};
use crate::fallback::Fallback;
use crate::index::Index;
use crate::question::Question;
use crate::refusals::Refusals;
use crate::repair::{Outcome, Repairer};
use crate::{Formula, Literal, bits};

/// A wrong guess costs about as much as settling this many variables.
const VARIABLES_PER_GUESS: u32 = 32;
/// The wrong guesses after which a thorough repair gives way to the general solver.
const THOROUGH_PATIENCE: u32 = 100;

/// Answers questions about one formula. Each thread needs its own.
pub struct Solver {
    /// Absent if the formula has no solution.
    engine: Option<Engine>,
}

struct Engine {
    repairer: Repairer,
    refusals: Refusals,
    archive: Archive,
    fallback: Fallback,
    /// The wrong guesses after which a quick repair gives way to a thorough one.
    quick_patience: u32,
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
        Some(self.engine.as_ref()?.repairer.values.witness())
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
        let index = Index::new(formula, |literal| fallback.fixed(literal));
        Some(Engine {
            repairer: Repairer::new(formula, index, values),
            refusals: Refusals::new(formula),
            archive: Archive::default(),
            fallback,
            quick_patience: 1 + formula.variables / VARIABLES_PER_GUESS,
        })
    }

    #[inline]
    fn answer(&mut self, question: Question) -> bool {
        let values = &self.repairer.values;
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
        all_hold && bits::is_subset(question.installed, values.witness()) || self.search(question)
    }

    #[inline(never)]
    fn search(&mut self, question: Question) -> bool {
        let mut outcome = self.repairer.quick(question, self.quick_patience);
        if let Outcome::GaveUp = outcome {
            outcome = self.search_further(question);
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

    fn search_further(&mut self, question: Question) -> Outcome {
        if let Some(witness) = self.archive.find(question.demands()) {
            self.repairer.values.adopt(witness);
            return Outcome::Repaired;
        }
        // With nothing settled, this is likely a new run, and the last one has filled the witness.
        if !self.repairer.is_settled() {
            self.archive.store(self.repairer.values.witness());
        }
        self.repairer.thorough(question, THOROUGH_PATIENCE)
    }

    fn fall_back(&mut self, question: Question) -> bool {
        let satisfiable = self.fallback.solve(question.demands());
        if satisfiable {
            self.repairer.values.adopt(&self.fallback.solution());
        } else {
            let core: Vec<Literal> = self.fallback.core().collect();
            self.refusals.record(&core);
        }
        satisfiable
    }

    fn remember_refusal(&mut self) {
        let core = self.repairer.core();
        self.refusals.record(core);
        match *core {
            [impossible] => self.repairer.values.fix(!impossible),
            [first, second] => {
                for literal in [first, second] {
                    if self.refusals.take_probe(literal) {
                        for consequence in self.repairer.consequences(literal) {
                            self.refusals.record(&[literal, !consequence]);
                        }
                    }
                }
            }
            _ => {}
        }
    }
}
