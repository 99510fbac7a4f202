//! Which installed features have been seen to rule out which assumptions.

use crate::index::Index;
use crate::probe::consequences;
use crate::question::Question;
use crate::{Formula, Literal, bits};

/// The most words kept for one literal, which bounds both the memory and the cost of a look.
const ROW_LIMIT: usize = 128;
/// The most features for which it pays to gather the rows of all that are installed.
const SMALL_LINE: u32 = 2048;
/// The flips from which a refusal is worth keeping on a larger line.
const COSTLY_EFFORT: usize = 16;
/// The most pairs that probes may add. Without a bound their work would be quadratic.
const PROBE_BUDGET: usize = 1 << 20;

/// The most installed features whose rows are gathered for a state that may get only one question.
const MOST_GATHERED: usize = 16;
/// With fewer pairs for each feature, refusals are too rare for that to pay.
const COMMON_PAIRS: usize = 1;

// `excluder` needs each pair of features to be in both of its rows.
const _: () = assert!(SMALL_LINE as usize <= 64 * ROW_LIMIT);

pub struct Refusals {
    features: u32,
    /// By literal: a sparse set of features that each contradict it.
    rows: Vec<Vec<Word>>,
    /// By literal: whether a probe has been asked for.
    is_costly: Vec<bool>,
    probed_pairs: usize,
    /// On a small line, the rows of all installed features together. That is kept up while features
    /// are only added, and is empty otherwise.
    opposed: Vec<u64>,
}

#[derive(Clone)]
struct Word {
    place: usize,
    features: u64,
}

impl Refusals {
    pub fn new(formula: &Formula) -> Self {
        let literals = 2 * formula.variables as usize;
        Refusals {
            features: formula.features,
            rows: vec![Vec::new(); literals],
            is_costly: vec![false; literals],
            probed_pairs: 0,
            opposed: Vec::new(),
        }
    }

    /// The installed features may have changed in any way.
    pub fn start_over(&mut self, installed: &[u64]) {
        self.opposed.clear();
        let features = || bits::members(installed.iter().copied());
        let are_common = self.probed_pairs > COMMON_PAIRS * self.features as usize;
        if self.is_small() && are_common && features().nth(MOST_GATHERED).is_none() {
            self.opposed.resize(self.features.div_ceil(64) as usize, 0);
            features().for_each(|feature| self.follow_install(feature));
        }
    }

    #[inline]
    pub fn follow_install(&mut self, feature: u32) {
        if !self.opposed.is_empty() {
            add_row(
                &self.rows[Literal::new(feature, true).index()],
                &mut self.opposed,
            );
        }
    }

    #[inline]
    pub fn follow_uninstall(&mut self) {
        self.opposed.clear();
    }

    #[inline]
    fn knows_opposed(&self, question: &Question) -> bool {
        !self.opposed.is_empty() && question.dropped.is_none()
    }

    /// Whether a kept feature is known to contradict the assumption.
    #[inline(always)]
    pub fn rule_out(&self, assumption: Literal, question: &Question) -> bool {
        let is_feature = assumption.value() && assumption.variable() < self.features;
        if is_feature && self.knows_opposed(question) {
            return bits::contains(&self.opposed, assumption.variable());
        }
        // The rows of a large line miss the cache, which costs more than most repairs.
        (self.is_small() || self.is_costly[assumption.index()])
            && self.kept_opponent(assumption, question).is_some()
    }

    /// Whether a refusal that took so many flips should be recorded and probed.
    pub fn wants(&self, effort: usize) -> bool {
        self.is_small() || effort >= COSTLY_EFFORT
    }

    #[inline]
    pub fn is_small(&self) -> bool {
        self.features <= SMALL_LINE
    }

    #[inline]
    fn kept_opponent(&self, literal: Literal, question: &Question) -> Option<Literal> {
        self.rows[literal.index()].iter().find_map(|word| {
            let kept = word.features & question.kept_word(word.place);
            (kept != 0).then(|| Literal::new(64 * word.place as u32 + kept.trailing_zeros(), true))
        })
    }

    /// Fills an empty set with the features that some demand contradicts. On a large line it
    /// stays empty.
    pub fn exclude(&self, question: &Question, excluded: &mut Vec<u64>) {
        if !self.is_small() {
            return;
        }
        excluded.resize(self.features.div_ceil(64) as usize, 0);
        for demand in question.demands() {
            add_row(&self.rows[demand.index()], excluded);
        }
    }

    /// Like [`Self::exclude`], but only if that takes no pass over the installed features.
    pub fn exclude_if_quick(&self, question: &Question, excluded: &mut Vec<u64>) {
        if self.knows_opposed(question) {
            excluded.extend(&self.opposed);
            for assumption in question.assumptions {
                add_row(&self.rows[assumption.index()], excluded);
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
    pub fn record(&mut self, core: &[Literal], installed: &[u64]) {
        if let [first, second] = *core {
            self.add(first, second, installed);
            self.add(second, first, installed);
        }
    }

    /// Records all that the literal contradicts by unit propagation, which saves meeting those
    /// refusals one by one.
    pub fn probe(&mut self, index: &Index, literal: Literal, installed: &[u64]) {
        let was_costly = std::mem::replace(&mut self.is_costly[literal.index()], true);
        if was_costly || self.probed_pairs > PROBE_BUDGET {
            return;
        }
        for consequence in consequences(index, literal) {
            self.record(&[literal, !consequence], installed);
            self.probed_pairs += 1;
        }
    }

    fn add(&mut self, literal: Literal, opponent: Literal, installed: &[u64]) {
        if !opponent.value() || opponent.variable() >= self.features {
            return;
        }
        let (place, features) = bits::locate(opponent.variable());
        let is_installed = literal.value() && bits::contains(installed, literal.variable());
        if let Some(opposed) = self.opposed.get_mut(place).filter(|_| is_installed) {
            *opposed |= features;
        }
        let row = &mut self.rows[literal.index()];
        if let Some(word) = row.iter_mut().find(|word| word.place == place) {
            word.features |= features;
        } else if row.len() < ROW_LIMIT {
            row.push(Word { place, features });
        }
    }
}

#[inline]
fn add_row(row: &[Word], set: &mut [u64]) {
    row.iter().for_each(|word| set[word.place] |= word.features);
}
