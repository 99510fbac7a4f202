//! The exact interval for a probability, from a number of runs that was fixed beforehand.

use super::beta::{probability, quantile_log_odds};

pub(super) fn low(ones: u64, runs: u64, alpha: f64) -> f64 {
    probability(low_log_odds(ones, runs, alpha))
}

pub(super) fn high(ones: u64, runs: u64, alpha: f64) -> f64 {
    probability(-low_log_odds(runs - ones, runs, alpha))
}

fn low_log_odds(ones: u64, runs: u64, alpha: f64) -> f64 {
    if ones == 0 {
        return f64::NEG_INFINITY;
    }
    quantile_log_odds(alpha / 2.0, ones as f64, (runs - ones + 1) as f64)
}

/// The least even number of runs whose widest interval is at most `width` wide.
///
/// Gives `u64::MAX` if no job could make so many.
pub(crate) fn runs_for_width(alpha: f64, width: f64) -> u64 {
    let suffices = |half: u64| 1.0 - 2.0 * low(half, 2 * half, alpha) <= width;
    let mut enough = 1;
    while !suffices(enough) {
        enough *= 2;
        if enough > 1 << 52 {
            return u64::MAX;
        }
    }
    let mut too_few = enough / 2;
    while enough - too_few > 1 {
        let middle = too_few.midpoint(enough);
        if suffices(middle) {
            enough = middle;
        } else {
            too_few = middle;
        }
    }
    2 * enough
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::assert_digits;

    #[test]
    fn planned_runs_match_the_check_values() {
        assert_eq!(runs_for_width(0.1, 0.1), 290);
        assert_eq!(runs_for_width(0.05, 0.01), 38_612);
        assert_eq!(runs_for_width(0.01, 0.001), 6_636_894);
        assert_eq!(runs_for_width(0.05, 5.0), 2);
        assert_eq!(runs_for_width(0.05, 1e-300), u64::MAX);
    }

    #[test]
    fn intervals_match_the_check_values() {
        for (ones, runs, alpha, expected) in [
            (0, 4096, 0.1, (0.0, 7.311126e-4)),
            (1, 4096, 0.1, (1.252270e-5, 1.157641e-3)),
            (2048, 4096, 0.1, (0.4870305, 0.5129695)),
            (30, 100, 0.05, (0.2124064, 0.3998147)),
            (1000, 1_000_000_000, 0.05, (9.389730e-7, 1.063952e-6)),
        ] {
            assert_digits(low(ones, runs, alpha), expected.0);
            assert_digits(high(ones, runs, alpha), expected.1);
        }
    }

    #[test]
    fn the_extreme_counts_match_their_closed_forms() {
        for runs in [1, 2, 77, 1_000_000_000_000] {
            for alpha in [0.999, 0.05, 1e-12, 1e-100] {
                let exponent = (alpha / 2.0_f64).ln() / runs as f64;
                assert_digits(high(0, runs, alpha), -exponent.exp_m1());
                assert_digits(low(runs, runs, alpha), exponent.exp());
                assert_eq!(high(runs, runs, alpha), 1.0);
                let one = -((-alpha / 2.0).ln_1p() / runs as f64).exp_m1();
                assert_digits(low(1, runs, alpha), one);
            }
        }
    }

    #[test]
    fn the_lower_end_leaves_half_of_alpha_in_the_binomial_tail() {
        let runs = 60;
        for ones in 1..=runs {
            for alpha in [0.9, 0.05, 1e-6] {
                let p = low(ones, runs, alpha);
                let mut mass = p.powi(runs as i32);
                let mut tail = mass;
                for k in (ones..runs).rev() {
                    mass *= (k + 1) as f64 / (runs - k) as f64 * (1.0 - p) / p;
                    tail += mass;
                }
                // A power of a tiny `p` underflows.
                if p > 1e-4 {
                    assert_digits(tail, alpha / 2.0);
                }
            }
        }
    }
}
