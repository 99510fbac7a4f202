//! The control of a whole model as one term, with equal states written alike.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::automata::{Derivatives, Move};
use crate::ids::TermId;
use crate::model::{Model, Term, Terms};

pub struct Control {
    derivatives: Derivatives,
    /// Each term with its parallel parts in order, and the number of those parts.
    sorted: FxHashMap<TermId, (TermId, usize)>,
    moves: FxHashMap<TermId, Rc<[Move]>>,
    /// The parts of all terms that were built. Callers bound their search by it.
    pub size: usize,
}

impl Control {
    /// Gives the first term too. It is [`Terms::NIL`], as is any later one, once all has finished.
    pub fn start(model: &Model) -> Option<(Self, TermId)> {
        let mut control = Control {
            derivatives: Derivatives::new(&model.terms, &model.processes).ok()?,
            sorted: FxHashMap::default(),
            moves: FxHashMap::default(),
            size: 0,
        };
        let (start, _) = control.sort(model.init.map_or(Terms::NIL, |(term, _)| term));
        Some((control, start))
    }

    /// `None` if there are too many.
    pub fn moves(&mut self, term: TermId) -> Option<Rc<[Move]>> {
        if let Some(moves) = self.moves.get(&term) {
            return Some(moves.clone());
        }
        let mut moves = self.derivatives.moves(term).ok()?.to_vec();
        let mut size = 0;
        for one in &mut moves {
            let (after, parts) = self.sort(one.after);
            one.after = after;
            size += parts;
        }
        // A deep sequence has one part, and still takes a new term for each level.
        self.size += size.max(self.derivatives.renew_budget());
        Some(self.moves.entry(term).or_insert(moves.into()).clone())
    }

    fn sort(&mut self, term: TermId) -> (TermId, usize) {
        let term = self.derivatives.head(term);
        if let Some(&known) = self.sorted.get(&term) {
            return known;
        }
        let sorted = match self.derivatives.terms[term] {
            Term::Sequence(first, then) => {
                let (first, parts) = self.sort(first);
                (self.derivatives.terms.sequence(first, then), parts)
            }
            Term::Parallel(ref parts) => {
                let mut parts = parts.to_vec();
                let mut count = 0;
                for (part, _) in &mut parts {
                    let (sorted, inner) = self.sort(*part);
                    *part = sorted;
                    count += inner;
                }
                parts.sort();
                (self.derivatives.terms.parallel(parts), count)
            }
            _ => (term, 1),
        };
        self.sorted.insert(term, sorted);
        sorted
    }
}
