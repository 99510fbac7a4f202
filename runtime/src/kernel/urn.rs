//! Draws among many edges without testing them all.
//!
//! An edge is drawn by its weight and tested afterwards. A refused one stays out until the state
//! changes in a way that may enable it. Refilling restores the very order that the urn began with,
//! so what a run draws never depends on the runs before it.

use super::random::Stream;

pub(super) struct Urn {
    weights: &'static [f64],
    contents: Contents,
    /// The tickets that were taken out, oldest first.
    refused: Vec<u32>,
}

enum Contents {
    /// Equal weights: the members that are still in come first.
    Uniform(Vec<u32>),
    /// A binary tree of sums. Node 1 is the root, and the second half holds the members.
    Weighted(Vec<f64>),
}

/// A member that was drawn, and where it lay.
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    pub member: usize,
    place: usize,
}

impl Urn {
    pub fn new(weights: &'static [f64]) -> Self {
        let contents = if weights.iter().all(|&weight| weight == weights[0]) {
            Contents::Uniform((0..weights.len() as u32).collect())
        } else {
            let leaves = weights.len().next_power_of_two();
            let mut tree = vec![0.0; 2 * leaves];
            tree[leaves..][..weights.len()].copy_from_slice(weights);
            for node in (1..leaves).rev() {
                tree[node] = tree[2 * node] + tree[2 * node + 1];
            }
            Contents::Weighted(tree)
        };
        Urn {
            weights,
            contents,
            refused: Vec::new(),
        }
    }

    #[inline]
    pub fn mass(&self) -> f64 {
        match &self.contents {
            Contents::Uniform(order) => {
                self.weights[0] * f64::from((order.len() - self.refused.len()) as u32)
            }
            Contents::Weighted(tree) => tree[1],
        }
    }

    /// The mass must be above 0.
    #[inline]
    pub fn draw(&self, random: &mut Stream) -> Ticket {
        match &self.contents {
            Contents::Uniform(order) => {
                let place = random.below(order.len() - self.refused.len());
                let member = order[place] as usize;
                Ticket { member, place }
            }
            Contents::Weighted(tree) => {
                let member = descend(tree, random.fraction() * tree[1]);
                let place = member;
                Ticket { member, place }
            }
        }
    }

    #[inline]
    pub fn refuse(&mut self, ticket: Ticket) {
        self.refused.push(ticket.place as u32);
        match &mut self.contents {
            Contents::Uniform(order) => {
                let last = order.len() - self.refused.len();
                order.swap(ticket.place, last);
            }
            Contents::Weighted(tree) => set_leaf(tree, ticket.member, 0.0),
        }
    }

    pub fn refill(&mut self) {
        while let Some(place) = self.refused.pop() {
            let place = place as usize;
            match &mut self.contents {
                Contents::Uniform(order) => {
                    let last = order.len() - self.refused.len() - 1;
                    order.swap(place, last);
                }
                Contents::Weighted(tree) => set_leaf(tree, place, self.weights[place]),
            }
        }
    }
}

fn descend(tree: &[f64], mut mark: f64) -> usize {
    let leaves = tree.len() / 2;
    let mut node = 1;
    while node < leaves {
        let (left, right) = (tree[2 * node], tree[2 * node + 1]);
        // Rounding must never lead into an empty half.
        let goes_right = (mark >= left) & (right > 0.0);
        mark -= left * f64::from(goes_right);
        node = 2 * node + usize::from(goes_right);
    }
    node - leaves
}

/// Sums are made afresh from their halves, so no rounding error builds up.
fn set_leaf(tree: &mut [f64], member: usize, weight: f64) {
    let mut node = tree.len() / 2 + member;
    let mut sum = weight;
    while node > 1 {
        tree[node] = sum;
        sum += tree[node ^ 1];
        node /= 2;
    }
    tree[1] = sum;
}
