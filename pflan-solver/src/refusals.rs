//! Which installed features have been seen to rule out which assumptions.

use crate::question::Question;
use crate::{Formula, Literal, bits};

/// The most words kept for one literal, which bounds both the memory and the cost of a look.
const ROW_LIMIT: usize = 32;

pub struct Refusals {
    features: u32,
    /// Whether a row has room for every feature. Only then is probing worth its quadratic cost,
    /// and only then is each pair of features sure to be in both of its rows.
    is_small: bool,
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
        let is_small = formula.features as usize <= 64 * ROW_LIMIT;
        Refusals {
            features: formula.features,
            is_small,
            rows: vec![Vec::new(); literals],
            unprobed: vec![is_small; literals],
        }
    }

    /// A kept feature that is known to contradict the literal.
    #[inline]
    pub fn kept_opponent(&self, literal: Literal, question: &Question) -> Option<Literal> {
        self.rows[literal.index()].iter().find_map(|word| {
            let kept = word.features & question.kept_word(word.place);
            (kept != 0).then(|| Literal::new(64 * word.place as u32 + kept.trailing_zeros(), true))
        })
    }

    /// Fills an empty set with the features that some demand contradicts. On a large line it
    /// stays empty.
    pub fn exclude(&self, question: &Question, excluded: &mut Vec<u64>) {
        if !self.is_small {
            return;
        }
        excluded.resize(self.features.div_ceil(64) as usize, 0);
        for demand in question.demands() {
            for word in &self.rows[demand.index()] {
                excluded[word.place] |= word.features;
            }
        }
    }

    /// A demand that contradicts an excluded feature.
    pub fn excluder(&self, feature: Literal, question: &Question) -> Literal {
        let (place, bit) = bits::locate(feature.variable());
        let assumption = question.assumptions.iter().copied().find(|assumption| {
            let row = &self.rows[assumption.index()];
            row.iter()
                .any(|word| word.place == place && word.features & bit != 0)
        });
        assumption
            .or_else(|| self.kept_opponent(feature, question))
            .expect("the row of a demand has the feature")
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
