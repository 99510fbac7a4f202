//! Which installed features have been seen to rule out which assumptions.

use crate::question::Question;
use crate::{Formula, Literal, bits};

/// The most words kept for one literal, which bounds both the memory and the cost of a look.
const ROW_LIMIT: usize = 32;

pub struct Refusals {
    features: u32,
    /// By literal: a sparse set of features that each contradict it.
    rows: Vec<Vec<Word>>,
    /// By literal: whether it is still worth filling its row in one go.
    unprobed: Vec<bool>,
}

#[derive(Clone)]
struct Word {
    place: usize,
    features: u64,
}

impl Refusals {
    pub fn new(formula: &Formula) -> Self {
        let literals = 2 * formula.variables as usize;
        // Probing every literal takes quadratic time, which pays only if the rows hold the result.
        let rows_hold_all = formula.features as usize <= 64 * ROW_LIMIT;
        Refusals {
            features: formula.features,
            rows: vec![Vec::new(); literals],
            unprobed: vec![rows_hold_all; literals],
        }
    }

    #[inline]
    pub fn rule_out(&self, assumption: Literal, question: &Question) -> bool {
        let row = &self.rows[assumption.index()];
        row.iter()
            .any(|word| word.features & question.kept_word(word.place) != 0)
    }

    /// Notes that some literals cannot all hold. Only pairs are kept.
    pub fn record(&mut self, core: &[Literal]) {
        if let [first, second] = *core {
            self.add(first, second);
            self.add(second, first);
        }
    }

    /// Whether to record all that the literal contradicts. True at most once.
    pub fn take_probe(&mut self, literal: Literal) -> bool {
        std::mem::take(&mut self.unprobed[literal.index()])
    }

    fn add(&mut self, literal: Literal, opponent: Literal) {
        if !opponent.value() || opponent.variable() >= self.features {
            return;
        }
        let (place, features) = bits::locate(opponent.variable());
        let row = &mut self.rows[literal.index()];
        if let Some(word) = row.iter_mut().find(|word| word.place == place) {
            word.features |= features;
        } else if row.len() < ROW_LIMIT {
            row.push(Word { place, features });
        }
    }
}
