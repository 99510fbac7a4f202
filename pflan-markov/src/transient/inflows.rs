//! A matrix laid out to be multiplied with many vectors.
//!
//! Each state adds up what flows into it. Rows are short, so a loop over one would end in a
//! mispredicted branch. Instead, nearby states with equally many inflows form a *slice*, which one
//! unrolled loop goes through (Kreutzer and others, "A unified sparse matrix data format", 2014).

use crate::measure::UNDERFLOW;

/// States are sorted by their inflows within windows of this size, whose weights stay in the cache.
const WINDOW: usize = 4096;

pub struct Inflows {
    slices: Vec<Slice>,
    /// In the order of the slices: each state, and the share of its weight that stays.
    states: Vec<u32>,
    staying: Vec<f64>,
    /// Each is below the number of states, which lets `multiply` skip the bounds checks.
    sources: Vec<u32>,
    probabilities: Vec<f64>,
}

struct Slice {
    inflows: usize,
    states: usize,
}

/// The part of the arrays that one slice has.
struct Rows<'a> {
    states: &'a [u32],
    staying: &'a [f64],
    sources: &'a [u32],
    probabilities: &'a [f64],
}

impl Inflows {
    pub fn new<M: Iterator<Item = (u32, f64)>>(
        staying: &[f64],
        moves: impl Fn(usize) -> M,
    ) -> Self {
        let mut counts = vec![0u32; staying.len()];
        for (target, _) in (0..staying.len()).flat_map(&moves) {
            counts[target as usize] += 1;
        }
        let count = |&state: &u32| counts[state as usize];
        let mut states = Vec::from_iter(0..staying.len() as u32);
        (states.chunks_mut(WINDOW)).for_each(|window| window.sort_by_key(count));
        let slices = states.chunk_by(|one, other| count(one) == count(other));
        let slices = slices.map(|slice| Slice {
            inflows: count(&slice[0]) as usize,
            states: slice.len(),
        });
        let slices = slices.collect();

        let (mut next_places, mut entries) = (counts, 0);
        for &state in &states {
            entries += std::mem::replace(&mut next_places[state as usize], entries);
        }
        let (mut sources, mut probabilities) =
            (vec![0; entries as usize], vec![0.0; entries as usize]);
        for source in 0..staying.len() {
            for (target, probability) in moves(source) {
                let place = &mut next_places[target as usize];
                sources[*place as usize] = source as u32;
                probabilities[*place as usize] = probability;
                *place += 1;
            }
        }
        Inflows {
            slices,
            staying: states.iter().map(|&one| staying[one as usize]).collect(),
            states,
            sources,
            probabilities,
        }
    }

    pub fn multiply(&self, before: &[f64], after: &mut [f64]) {
        assert!(before.len() == self.states.len() && after.len() == before.len());
        let (mut first_state, mut first_entry) = (0, 0);
        for slice in &self.slices {
            let states = first_state..first_state + slice.states;
            let entries = first_entry..first_entry + slice.states * slice.inflows;
            (first_state, first_entry) = (states.end, entries.end);
            let rows = Rows {
                states: &self.states[states.clone()],
                staying: &self.staying[states],
                sources: &self.sources[entries.clone()],
                probabilities: &self.probabilities[entries],
            };
            macro_rules! unrolled {
                ($($inflows:literal)*) => {
                    match slice.inflows {
                        $($inflows => rows.multiply($inflows, before, after),)*
                        inflows => rows.multiply(inflows, before, after),
                    }
                };
            }
            // SAFETY: the vectors have a weight for each state, as was asserted.
            unsafe { unrolled!(0 1 2 3 4 5 6 7 8 9 10 11 12) }
        }
    }
}

impl Rows<'_> {
    /// # Safety
    ///
    /// Both vectors must have a weight for each state of the matrix.
    #[inline(always)]
    unsafe fn multiply(&self, inflows: usize, before: &[f64], after: &mut [f64]) {
        // SAFETY: the caller promises it. Checks would take a third of the time.
        let weight = |state: u32| unsafe { before.get_unchecked(state as usize) };
        let (mut sources, mut probabilities) = (self.sources, self.probabilities);
        for (&state, staying) in self.states.iter().zip(self.staying) {
            let (own_sources, own_probabilities);
            (own_sources, sources) = sources.split_at(inflows);
            (own_probabilities, probabilities) = probabilities.split_at(inflows);
            let mut sum = staying * weight(state);
            for (&source, probability) in own_sources.iter().zip(own_probabilities) {
                sum += probability * weight(source);
            }
            after[state as usize] = if sum < UNDERFLOW { 0.0 } else { sum };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_plain_product_for_rows_of_every_length_in_several_windows() {
        let states = 2 * WINDOW + 100;
        // Whole numbers add up exactly, in any order.
        let moves = |state: usize| {
            let targets = (0..state % 9).map(move |one| (state * state + one * 977) % states);
            targets.map(move |target| (target as u32, (1 + state % 5) as f64))
        };
        let staying = Vec::from_iter((0..states).map(|state| (state % 3) as f64));
        let before = Vec::from_iter((0..states).map(|state| (state % 17) as f64));
        let mut expected = Vec::from_iter(staying.iter().zip(&before).map(|(a, b)| a * b));
        for (state, weight) in before.iter().enumerate() {
            moves(state).for_each(|(target, share)| expected[target as usize] += weight * share);
        }
        let (inflows, mut after) = (Inflows::new(&staying, moves), vec![f64::NAN; states]);
        assert!((0..=13).all(|length| inflows.slices.iter().any(|slice| slice.inflows == length)));
        inflows.multiply(&before, &mut after);
        assert_eq!(after, expected);
    }
}
