//! Which installed features have been seen to rule out which assumptions.

use crate::question::Question;
use crate::{Literal, bits};

/// The most words kept for one literal, which bounds both the memory and the cost of a look.
const ROW_LIMIT: usize = 32;

/// For each literal, a sparse set of features that each contradict it.
pub struct Refusals {
    rows: Vec<Vec<Word>>,
}

#[derive(Clone)]
struct Word {
    place: usize,
    features: u64,
}

impl Refusals {
    pub fn new(variables: u32) -> Self {
        Refusals {
            rows: vec![Vec::new(); 2 * variables as usize],
        }
    }

    #[inline]
    pub fn rule_out(&self, assumption: Literal, question: &Question) -> bool {
        let (dropped_place, dropped) = question.dropped.map_or((0, 0), bits::locate);
        self.rows[assumption.index()].iter().any(|word| {
            let installed = question.installed.get(word.place).copied().unwrap_or(0);
            let dropped = if word.place == dropped_place {
                dropped
            } else {
                0
            };
            word.features & installed & !dropped != 0
        })
    }

    /// Notes that two literals cannot both hold.
    pub fn record(&mut self, first: Literal, second: Literal) {
        for (literal, other) in [(first, second), (second, first)] {
            if !other.value() {
                continue;
            }
            let (place, features) = bits::locate(other.variable());
            let row = &mut self.rows[literal.index()];
            if let Some(word) = row.iter_mut().find(|word| word.place == place) {
                word.features |= features;
            } else if row.len() < ROW_LIMIT {
                row.push(Word { place, features });
            }
        }
    }
}
