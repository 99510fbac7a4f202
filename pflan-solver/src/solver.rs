//! Answers a question by the cheapest means that settles it.

use crate::archive::Archive;
use crate::assignment::Assignment;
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
/// The same in a formula with counters, on which the general solver is very slow.
const PATIENCE_WITH_COUNTERS: u32 = 20_000;

/// Where repairs take more flips than this, a small line's solutions lie in clusters far apart, and
/// the archive comes first. It then gets each witness that took `FAR_EFFORT` flips to reach.
const COSTLY_MEAN: f32 = 8.0;
const FAR_EFFORT: usize = 16;
const REPAIRS_AVERAGED: f32 = 256.0;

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
    /// The flips of recent repairs.
    mean_effort: f32,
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

    /// Like [`Self::satisfiable`]. If `changed` is given, it must name every feature that was installed
    /// or uninstalled since the last question. That spares a pass over the others.
    #[inline(always)]
    pub fn answer(
        &mut self,
        question: Question,
        changed: Option<impl Iterator<Item = u32>>,
    ) -> bool {
        let Some(engine) = &mut self.engine else {
            return false;
        };
        match changed {
            Some(changed) => {
                for feature in changed {
                    engine.follow(feature, question.installed);
                }
            }
            None => engine.start_over(question.installed),
        }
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
        values.adopt(&fallback.solution(), drop);
        for literal in (0..2 * formula.variables).map(Literal) {
            if fallback.fixed(literal) == Some(true) {
                values.fix(literal);
            }
        }
        let index = Index::new(formula, |literal| fallback.fixed(literal));
        Some(Engine {
            scratch: Scratch::new(&index, &values),
            index,
            values,
            has_installed: false,
            mean_effort: 0.0,
            refusals: Refusals::new(formula),
            archive: Archive::default(),
            fallback,
        })
    }

    #[inline(always)]
    fn follow(&mut self, feature: u32, installed: &[u64]) {
        if bits::contains(installed, feature) {
            self.has_installed &= self.values.holds(Literal::new(feature, true));
            self.refusals.follow_install(feature);
        } else {
            self.refusals.follow_uninstall();
        }
    }

    #[inline(never)]
    fn start_over(&mut self, installed: &[u64]) {
        self.has_installed = false;
        self.refusals.start_over(installed);
    }

    #[inline(always)]
    fn answer(&mut self, question: Question) -> bool {
        let values = &self.values;
        let mut all_hold = true;
        for &assumption in question.assumptions {
            if !values.holds(assumption) {
                if self.refusals.rule_out(assumption, &question) || values.is_fixed(assumption) {
                    return false;
                }
                all_hold = false;
            }
        }
        let Question {
            installed,
            dropped,
            assumptions,
        } = question;
        all_hold && self.has_installed || self.answer_slowly(installed, dropped, assumptions)
    }

    /// The question comes in parts, as the quick answers would otherwise have to store it whole.
    #[inline(never)]
    fn answer_slowly(
        &mut self,
        installed: &[u64],
        dropped: Option<u32>,
        assumptions: &[Literal],
    ) -> bool {
        if !self.has_installed && bits::is_subset(installed, self.values.witness()) {
            self.has_installed = true;
            if assumptions.iter().all(|&one| self.values.holds(one)) {
                return true;
            }
        }
        let is_satisfiable = self.search(Question {
            installed,
            dropped,
            assumptions,
        });
        if is_satisfiable {
            let is_held = |feature| self.values.holds(Literal::new(feature, true));
            self.has_installed = dropped.is_none_or(is_held);
        }
        is_satisfiable
    }

    fn search(&mut self, question: Question) -> bool {
        // The cells of counters would make a witness too long to archive.
        if !self.index.counters().is_empty() {
            let outcome = self.repair(question, PATIENCE_WITH_COUNTERS);
            return self.conclude(question, outcome);
        }
        let looks_first = self.refusals.is_small() && self.mean_effort > COSTLY_MEAN;
        if looks_first && self.adopt_archived(question) {
            return true;
        }
        let mut outcome = self.repair(question, SHORT_PATIENCE);
        if outcome == Outcome::GaveUp {
            if !looks_first && self.adopt_archived(question) {
                return true;
            }
            // The witness may have to go far from here.
            self.archive.store(self.values.witness());
            outcome = self.repair(question, LONG_PATIENCE);
        }
        self.mean_effort += (self.scratch.effort() as f32 - self.mean_effort) / REPAIRS_AVERAGED;
        if outcome == Outcome::Repaired && looks_first && self.scratch.effort() >= FAR_EFFORT {
            self.archive.store(self.values.witness());
        }
        self.conclude(question, outcome)
    }

    #[inline(always)]
    fn conclude(&mut self, question: Question, outcome: Outcome) -> bool {
        match outcome {
            Outcome::Repaired => true,
            Outcome::Refuted => {
                self.remember_refusal(question);
                false
            }
            Outcome::GaveUp => self.fall_back(question),
        }
    }

    fn adopt_archived(&mut self, question: Question) -> bool {
        let Some(witness) = self.archive.find(question.demands()) else {
            return false;
        };
        self.scratch.adopt(&self.index, &mut self.values, witness);
        true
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
            let solution = self.fallback.solution();
            self.scratch.adopt(&self.index, &mut self.values, &solution);
        } else {
            let core: Vec<Literal> = self.fallback.core().collect();
            self.refusals.record(&core, question.installed);
        }
        satisfiable
    }

    fn remember_refusal(&mut self, Question { installed, .. }: Question) {
        let core = self.scratch.core();
        match *core {
            [impossible] => self.values.fix(!impossible),
            [first, second] if self.refusals.wants(self.scratch.effort()) => {
                self.refusals.record(core, installed);
                self.refusals.probe(&self.index, first, installed);
                self.refusals.probe(&self.index, second, installed);
            }
            _ => {}
        }
    }
}
