//! What elimination leaves behind: an LU factorisation with no negative entry.

use crate::matrix::Matrix;
use crate::measure::Measure;

/// For each state in the order of elimination, its edges from and to the states that were left.
#[derive(Default)]
pub struct Factors {
    /// Each state, with the rate at which it was left.
    pivots: Vec<(u32, f64)>,
    outgoing: Matrix,
    incoming: Matrix,
}

/// Stationary weights are scaled down when one passes this, so that none overflows.
const LARGE: f64 = 1e100;

impl Factors {
    pub fn push(&mut self, state: u32, leaving: f64, from: &[(u32, f64)], to: &[(u32, f64)]) {
        self.pivots.push((state, leaving));
        self.incoming.push_row(from.iter().copied());
        self.outgoing.push_row(to.iter().copied());
    }

    pub fn bytes(&self) -> usize {
        self.outgoing.bytes() + self.incoming.bytes()
    }

    /// The entries that one solution visits.
    pub fn work(&self) -> usize {
        self.outgoing.entries() + self.incoming.entries() + self.pivots.len()
    }

    /// Replaces the inflow of each state by its time.
    pub fn solve_in_place(&self, weights: &mut [f64]) {
        for (index, &(state, leaving)) in self.pivots.iter().enumerate() {
            self.outgoing
                .add_row(index, weights[state as usize] / leaving, weights);
        }
        for (index, &(state, leaving)) in self.pivots.iter().enumerate().rev() {
            let inflow = weights[state as usize] + self.flow_into(index, weights);
            weights[state as usize] = inflow / leaving;
        }
    }

    /// Without an inflow the system must be closed. Times beyond the range of floats are unknown.
    pub fn solve(&self, inflow: Option<&[f64]>) -> Measure {
        let mut times = Measure::exact(inflow.map_or_else(|| self.stationary(), <[f64]>::to_vec));
        if inflow.is_some() {
            self.solve_in_place(&mut times.lower);
        }
        if !times.lower.iter().sum::<f64>().is_finite() {
            times.lower.fill(0.0);
            times.relative = f64::INFINITY;
        }
        times.allow_for_rounding(4.0 * self.pivots.len() as f64);
        times
    }

    fn stationary(&self) -> Vec<f64> {
        let mut times = vec![0.0; self.pivots.len()];
        let mut above_zero = Vec::new();
        for (index, &(state, leaving)) in self.pivots.iter().enumerate().rev() {
            let time = match above_zero.is_empty() {
                true => 1.0,
                false => self.flow_into(index, &times) / leaving,
            };
            times[state as usize] = time;
            above_zero.push(state as usize);
            if time > LARGE {
                above_zero.iter().for_each(|&state| times[state] /= time);
                above_zero.retain(|&state| times[state] != 0.0);
            }
        }
        times
    }

    fn flow_into(&self, index: usize, times: &[f64]) -> f64 {
        let flows = self
            .incoming
            .row(index)
            .map(|(from, rate)| times[from as usize] * rate);
        flows.fold(0.0, |sum, flow| sum + flow)
    }
}
