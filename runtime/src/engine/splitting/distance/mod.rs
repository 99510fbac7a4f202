//! Guesses how many moves lie between a state and the goal, from the model's text alone.
//!
//! This is the additive heuristic of planning (Bonet and Geffner, "Planning as heuristic search",
//! 2001). `and` adds distances and `or` takes the least. A comparison of counters costs their gap.
//! Any other test costs a move that makes it hold, with that move's guards and the way to it:
//!
//! ```text
//! goal      failed == 1
//! model     [x >= 5] (alarm, 1).(stop, 1, {failed = 1})
//! at x = 2  1 for `stop`, 1 for `alarm` and 3 for its guard make 5
//! ```

mod build;
mod fork;
mod gauge;
mod shape;
mod term;

use self::fork::Fork;
pub use self::gauge::{Gauge, Origin};
use self::term::{Term, TermId};

/// The terms of the guess. Each reads only those before it.
#[derive(Clone, PartialEq)]
pub struct Distance {
    terms: Vec<Term>,
    root: TermId,
    fork: Option<Fork>,
    /// The step before which the goal cannot hold, or 0.
    pub opens: f64,
}

impl Distance {
    /// The kind of each way that it tells apart. It is empty if there is only one.
    pub fn kinds_of_ways(&self) -> Vec<usize> {
        let ways = self.fork.iter().flat_map(|fork| &fork.ways);
        ways.map(|way| way.kind).collect()
    }

    /// The distance by these ways alone.
    pub fn by_ways(&self, ways: &[usize]) -> Distance {
        let mut own = self.clone();
        if let Some(fork) = own.fork.take() {
            let terms = ways.iter().flat_map(|&way| &fork.ways[way].terms);
            own.terms[fork.least] = Term::Least(terms.copied().collect());
            own.drop_unused_terms();
        }
        own
    }

    pub fn size(&self) -> usize {
        self.terms.len()
    }

    fn drop_unused_terms(&mut self) {
        let mut is_used = vec![false; self.root + 1];
        is_used[self.root] = true;
        for term in (0..=self.root).rev() {
            if is_used[term] {
                (self.terms[term].inputs().iter()).for_each(|&input| is_used[input] = true);
            }
        }
        let mut places = Vec::new();
        for (mut term, is_used) in std::mem::take(&mut self.terms).into_iter().zip(is_used) {
            places.push(self.terms.len());
            if is_used {
                (term.inputs_mut().iter_mut()).for_each(|input| *input = places[*input]);
                self.terms.push(term);
            }
        }
        self.root = places[self.root];
    }
}
