//! Weights that can be changed, and drawn by, in a time that grows with the logarithm of their number.

/// A binary tree of sums. Node 1 is the root, and the second half holds the weights.
///
/// Sums are made afresh from their halves, so they depend on the weights alone and no rounding
/// error builds up.
pub(super) struct SumTree(Vec<f64>);

impl SumTree {
    pub fn new(weights: &[f64]) -> Self {
        let mut tree = SumTree(vec![0.0; 2 * weights.len().next_power_of_two()]);
        tree.set_all(weights.iter().copied());
        tree
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.0[1]
    }

    pub fn set_all(&mut self, weights: impl Iterator<Item = f64>) {
        let leaves = self.0.len() / 2;
        for (leaf, weight) in self.0[leaves..].iter_mut().zip(weights) {
            *leaf = weight;
        }
        for node in (1..leaves).rev() {
            self.0[node] = self.0[2 * node] + self.0[2 * node + 1];
        }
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
        let leaves = self.0.len() / 2;
        let mut mark = fraction * self.total();
        let mut node = 1;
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
