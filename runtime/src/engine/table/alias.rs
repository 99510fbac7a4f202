//! Walker's alias method (1977), built as Vose describes (1991).
//!
//! Every state has the same number of slots, a power of two. The highest bits of a draw pick a slot,
//! and the whole draw against the slot's threshold picks one of its two targets. So a move keeps its
//! probability down to one part in 2^64.

use super::explore::Graph;

#[derive(Clone, Copy)]
#[repr(C, align(16))]
pub struct Slot {
    pub threshold: u64,
    /// For a draw below the threshold, and for any other.
    pub targets: [u32; 2],
}

pub struct AliasTable {
    /// Every target is the first slot of a state.
    slots: Vec<Slot>,
    /// A state has `1 << bits` slots.
    pub bits: u32,
}

impl AliasTable {
    /// A spare state follows the graph's, for lanes that have no run.
    pub fn new(graph: &Graph) -> Self {
        let widest = (0..graph.len()).map(|state| graph.edges(state).len()).max();
        let bits = widest.unwrap_or(0).max(2).next_power_of_two().ilog2();
        let mut table = AliasTable {
            slots: Vec::with_capacity((graph.len() as usize + 1) << bits),
            bits,
        };
        (0..graph.len()).for_each(|state| table.add_state(graph.edges(state)));
        table.add_state(&[(graph.len(), 1.0)]);
        table
    }

    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    #[inline]
    pub fn next(&self, state: u32, draw: u64) -> u32 {
        let slot = &self.slots[(state << self.bits) as usize + (draw >> (64 - self.bits)) as usize];
        slot.targets[usize::from(draw >= slot.threshold)] >> self.bits
    }

    fn add_state(&mut self, edges: &[(u32, f64)]) {
        let width = 1usize << self.bits;
        let total: f64 = edges.iter().map(|&(_, rate)| rate).sum();
        let shares = edges
            .iter()
            .map(|&(target, rate)| (target << self.bits, rate / total * width as f64));
        let (mut small, mut large): (Vec<_>, Vec<_>) = shares.partition(|&(_, share)| share < 1.0);
        // Empty slots are filled first, so that rounding can only leave real edges over.
        small.resize(
            small.len() + width - edges.len(),
            (edges[0].0 << self.bits, 0.0),
        );

        let span = 1u64 << (64 - self.bits);
        for slot in 0..width as u64 {
            let (own, share) = small.pop().or_else(|| large.pop()).unwrap_or_default();
            let mut other = own;
            if share < 1.0
                && let Some((target, rest)) = large.pop()
            {
                other = target;
                let rest = rest - (1.0 - share);
                if rest < 1.0 {
                    small.insert(
                        small.partition_point(|&(_, share)| share > 0.0),
                        (target, rest.max(f64::MIN_POSITIVE)),
                    );
                } else {
                    large.push((target, rest));
                }
            }
            let below = ((share * span as f64).ceil() as u64).min(span - 1);
            self.slots.push(Slot {
                threshold: slot * span + below,
                targets: [own, other],
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of all draws that lead to each target.
    fn shares(rates: &[f64]) -> Vec<f64> {
        let bits = rates.len().max(2).next_power_of_two().ilog2();
        let mut table = AliasTable {
            slots: Vec::new(),
            bits,
        };
        table.add_state(&(0..).zip(rates.iter().copied()).collect::<Vec<_>>());
        let span = 1u128 << (64 - bits);
        let mut draws = vec![0u128; rates.len()];
        for (index, slot) in (0..).zip(&table.slots) {
            let below = u128::from(slot.threshold) - index * span;
            draws[(slot.targets[0] >> bits) as usize] += below;
            draws[(slot.targets[1] >> bits) as usize] += span - below;
        }
        draws
            .iter()
            .map(|&count| count as f64 / 2f64.powi(64))
            .collect()
    }

    #[test]
    fn each_edge_gets_its_share_of_the_draws() {
        let many: Vec<_> = (1..=37).map(|rate| f64::from(rate * rate)).collect();
        for rates in [
            &[1.0][..],
            &[1.0, 1.0],
            &[1.0, 1.0, 1.0],
            &[1.0, 3.0, 2.0, 2.0],
            &[10.0, 10.0, 7.0, 9.0, 3.0],
            &many,
        ] {
            let total: f64 = rates.iter().sum();
            for (share, rate) in shares(rates).iter().zip(rates) {
                assert!((share - rate / total).abs() < 1e-14, "{rates:?}");
            }
        }
    }

    #[test]
    fn a_rare_edge_is_not_rounded_to_never() {
        let rare = shares(&[1.0, 1e-12, 3.0])[1];
        assert!((rare / 0.25e-12 - 1.0).abs() < 1e-6, "{rare}");
        assert!(shares(&[1.0, 1e-300])[1] > 0.0);
    }
}
