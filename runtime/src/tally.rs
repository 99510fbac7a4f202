//! What some runs gave for one question, in a form that can be merged.

/// The values of the decided runs, and the count of the others.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub decided: Moments,
    /// For a 0/1 question, the runs that gave 1.
    pub ones: u64,
    pub undecided: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    pub count: u64,
    pub mean: f64,
    /// The sum of squared deviations from the mean.
    pub m2: f64,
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
