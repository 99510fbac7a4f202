//! Weights that can be changed, and drawn by, in a time that grows with the logarithm of their number.

use std::ops::Range;

/// A binary tree of sums. Node 1 is the root, and the second half holds the weights.
///
/// The weights 1, 0, 2, 5 are stored as `[_, 8, 1, 7, 1, 0, 2, 5]`. To draw with the mark 2.5, go
/// right as it is past 1, then left as 1.5 is below 2 (Wong and Easton, 1980).
///
/// Sums are made afresh from their halves, so they depend on the weights alone and no rounding
/// error builds up.
#[derive(Clone)]
pub(super) struct SumTree(Vec<f64>);

impl SumTree {
    /// All weights are 0 at first.
    pub fn new(weights: usize) -> Self {
        SumTree(vec![0.0; 2 * weights.next_power_of_two()])
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.0[1]
    }

    #[inline]
    pub fn set(&mut self, place: usize, weight: f64) {
        let mut node = self.0.len() / 2 + place;
        let mut sum = weight;
        while node > 1 {
            self.0[node] = sum;
            sum += self.0[node ^ 1];
            node /= 2;
        }
        self.0[1] = sum;
    }

    /// The place of the weight that covers this fraction of the total, which must be above 0.
    #[inline]
    pub fn place_at(&self, fraction: f64) -> usize {
        let mark = fraction * self.total();
        self.descend_quickly(mark)
            .unwrap_or_else(|| self.descend(1, mark))
    }

    /// Takes two levels at a time, as each load must wait for the one before. Gives nothing if
    /// rounding has led to a weight of 0.
    #[inline(always)]
    fn descend_quickly(&self, mut mark: f64) -> Option<usize> {
        let (leaves, mut node) = (self.0.len() / 2, 1);
        while 2 * node < leaves {
            let beyond_half = mark - self.0[2 * node];
            let rests = [
                mark - self.0[4 * node],
                beyond_half,
                beyond_half - self.0[4 * node + 2],
            ];
            // As bits, a negative rest is above all others.
            let [a, b, c] = rests.map(f64::to_bits);
            node = 4 * node + 3 - ((a >> 63) + (b >> 63) + (c >> 63)) as usize;
            mark = f64::from_bits(mark.to_bits().min(a).min(b.min(c)));
        }
        if node < leaves {
            node = 2 * node + usize::from(mark >= self.0[2 * node]);
        }
        (self.0[node] > 0.0).then_some(node - leaves)
    }

    /// It subtracts nothing, so large weights outside the window cost small ones no digits.
    pub fn sum_within(&self, window: Range<usize>) -> f64 {
        let mut sum = 0.0;
        self.cover(window, |node| sum += self.0[node]);
        sum
    }

    /// As [`Self::place_at`], for the weights in a window.
    pub fn place_within(&self, window: Range<usize>, fraction: f64) -> usize {
        let mut mark = fraction * self.sum_within(window.clone());
        let mut found = (0, 0.0);
        self.cover(window, |node| {
            if mark >= 0.0 && self.0[node] > 0.0 {
                found = (node, mark);
                mark -= self.0[node];
            }
        });
        self.descend(found.0, found.1)
    }

    /// Visits the fewest nodes that together hold just the window's weights.
    #[inline(always)]
    fn cover(&self, window: Range<usize>, mut visit: impl FnMut(usize)) {
        let leaves = self.0.len() / 2;
        let (mut first, mut end) = (leaves + window.start, leaves + window.end);
        while first < end {
            if first % 2 == 1 {
                visit(first);
            }
            if end % 2 == 1 {
                visit(end - 1);
            }
            (first, end) = (first.div_ceil(2), end / 2);
        }
    }

    #[inline(never)]
    fn descend(&self, mut node: usize, mut mark: f64) -> usize {
        let leaves = self.0.len() / 2;
        while node < leaves {
            let (left, right) = (self.0[2 * node], self.0[2 * node + 1]);
            // Rounding must never lead into an empty half.
            let goes_right = (mark >= left) & (right > 0.0);
            mark -= left * f64::from(goes_right);
            node = 2 * node + usize::from(goes_right);
        }
        node - leaves
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tree_of(weights: &[f64]) -> SumTree {
        let mut tree = SumTree::new(weights.len());
        (0..weights.len()).for_each(|place| tree.set(place, weights[place]));
        tree
    }

    #[test]
    fn every_window_gives_each_of_its_weights_its_share() {
        let weights = [3, 0, 1, 4, 1, 0, 0, 5, 9, 2, 6];
        let tree = tree_of(&weights.map(f64::from));
        for window in (0..=11).flat_map(|end| (0..=end).map(move |start| start..end)) {
            let sum: u32 = weights[window.clone()].iter().sum();
            assert_eq!(tree.sum_within(window.clone()), f64::from(sum));
            let mut counts = [0; 11];
            for unit in 0..sum {
                let fraction = (f64::from(unit) + 0.5) / f64::from(sum);
                counts[tree.place_within(window.clone(), fraction)] += 1;
            }
            assert_eq!(counts[window.clone()], weights[window]);
        }
    }

    #[test]
    fn each_weight_covers_its_stretch_of_the_total() {
        let mut tree = tree_of(&[1.0, 0.0, 2.0, 5.0, 0.0]);
        let places =
            |tree: &SumTree| [0.0, 0.124, 0.125, 0.374, 0.375, 0.999].map(|at| tree.place_at(at));
        assert_eq!((tree.total(), places(&tree)), (8.0, [0, 0, 2, 2, 3, 3]));
        tree.set(3, 0.0);
        tree.set(4, 5.0);
        assert_eq!((tree.total(), places(&tree)), (8.0, [0, 0, 2, 2, 4, 4]));
    }

    #[test]
    fn a_weight_of_zero_is_never_drawn_nor_does_a_huge_one_leave_a_residue() {
        let mut tree = tree_of(&[0.1, 0.2, 0.0, 0.0]);
        tree.set(2, 1e30);
        tree.set(2, 0.0);
        assert_eq!((tree.total(), tree.place_at(1.0)), (0.1 + 0.2, 1));
    }
}
