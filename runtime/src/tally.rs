//! What some runs gave for one question, in a form that can be merged.

use serde::{Deserialize, Serialize};

/// The values of the decided runs, and the count of the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub decided: Moments,
    /// For a 0/1 question, the runs that gave 1.
    pub ones: u64,
    pub undecided: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub count: u64,
    pub mean: f64,
    /// The sum of squared deviations from the mean.
    pub m2: f64,
}

impl Tally {
    pub fn runs(&self) -> u64 {
        self.decided.count + self.undecided
    }

    /// Floating-point sums do not commute, so reproducible callers merge in a fixed order.
    #[inline]
    #[must_use]
    pub fn merged(self, later: Self) -> Self {
        Self {
            decided: self.decided.merged(later.decided),
            ones: self.ones.wrapping_add(later.ones),
            undecided: self.undecided + later.undecided,
        }
    }
}

impl Moments {
    /// `count` runs that all gave `value`.
    pub fn repeated(value: f64, count: u64) -> Self {
        Self {
            count,
            mean: value,
            m2: 0.0,
        }
    }

    #[inline]
    #[must_use]
    pub fn merged(self, later: Self) -> Self {
        if later.count == 0 {
            return self;
        }
        if self.count == 0 {
            return later;
        }
        let count = self.count + later.count;
        let gap = later.mean - self.mean;
        let shift = gap * later.count as f64 / count as f64;
        Self {
            count,
            mean: self.mean + shift,
            m2: self.m2 + later.m2 + gap * shift * self.count as f64,
        }
    }

    pub fn is_finite(&self) -> bool {
        self.mean.is_finite() && self.m2.is_finite()
    }
}

/// Sums values as distances from the first, so that a large offset costs no digits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Accumulator {
    count: u64,
    first: f64,
    sum: f64,
    squares: f64,
    undecided: u64,
}

impl Accumulator {
    /// Adds `runs` runs, at least one, that all gave `value`.
    #[inline]
    pub fn add(&mut self, value: f64, runs: u32) {
        if self.count == 0 {
            self.first = value;
        }
        let distance = value - self.first;
        let weighted = distance * f64::from(runs);
        self.count += u64::from(runs);
        self.sum += weighted;
        self.squares += weighted * distance;
    }

    pub fn add_undecided(&mut self, runs: u32) {
        self.undecided += u64::from(runs);
    }

    pub fn tally(&self) -> Tally {
        let count = self.count.max(1) as f64;
        let m2 = self.squares - self.sum * self.sum / count;
        Tally {
            decided: Moments {
                count: self.count,
                mean: self.first + self.sum / count,
                // Unlike `max`, this keeps the NaN of an overflow for the job to report.
                m2: if m2 < 0.0 { 0.0 } else { m2 },
            },
            ones: (self.first * self.count as f64 + self.sum) as u64,
            undecided: self.undecided,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_offset_costs_no_digits() {
        let mut chunk = Accumulator::default();
        for run in 0..4096 {
            chunk.add(1e9 + f64::from(run % 2), 1);
        }
        let both = chunk.tally().merged(chunk.tally()).decided;
        assert_eq!(
            (both.count, both.mean, both.m2),
            (8192, 1_000_000_000.5, 2048.0)
        );
    }

    #[test]
    fn merging_counts_the_gap_between_the_means() {
        // The values 1, 1, 1 and 5.
        let all = Moments::repeated(1.0, 3).merged(Moments::repeated(5.0, 1));
        assert_eq!((all.count, all.mean, all.m2), (4, 2.0, 12.0));
        assert_eq!(all.merged(Moments::default()), all);
        assert_eq!(Moments::default().merged(all), all);
    }
}
