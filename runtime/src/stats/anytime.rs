//! An interval for a bounded value that holds at every count of runs at once.
//!
//! With values scaled to [0, 1], the product of `1 + l (x - μ)` over the runs is a non-negative
//! martingale for each bet `l`, so by Ville's inequality it ever reaches `48 / α` with probability
//! at most `α / 48`. There are 24 bets on each side. As `ln(1 + l y) >= l y - ψ y²` for `y >= -1`,
//! the count, the mean and `M2` are enough to bound the product.

use std::sync::LazyLock;

use crate::tally::Moments;

const BET_COUNT: usize = 24;

/// Each `l`, with its `ψ`.
static BETS: LazyLock<[(f64, f64); BET_COUNT]> = LazyLock::new(|| {
    std::array::from_fn(|index| {
        let bet = 1.0 / (1.0 + libm::ldexp(1.0, index as i32 - 3));
        (bet, -libm::log1p(-bet) - bet)
    })
});

/// The logarithm of the product at which a bet rules a mean out.
pub(super) fn evidence(alpha: f64) -> f64 {
    libm::log((2 * BET_COUNT) as f64 / alpha)
}

pub(super) fn half_width(moments: Moments, range: f64, evidence: f64) -> f64 {
    let runs = moments.count as f64;
    let scaled_m2 = moments.m2 / range / range;
    let half_widths = BETS.iter().filter_map(|&(bet, psi)| {
        let cost = (evidence + psi * scaled_m2) / runs;
        let discriminant = bet * bet - 4.0 * psi * cost;
        (discriminant >= 0.0).then(|| 2.0 * cost / (bet + discriminant.sqrt()))
    });
    range * half_widths.fold(1.0, f64::min)
}

/// A lower bound on [`half_width`] that costs one square root. It follows from `ψ >= l² / 2`.
pub(super) fn least_half_width(moments: Moments, range: f64, evidence: f64) -> f64 {
    let from_variance = (2.0 * evidence * moments.m2).sqrt();
    let least = from_variance.max(range * evidence) / moments.count as f64;
    if least.is_finite() {
        least.min(range) * (1.0 - 1e-7)
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::assert_digits;

    #[test]
    fn half_widths_match_the_check_values() {
        for (count, m2, alpha, range, expected) in [
            (4096, 0.0, 0.1, 1.0, 0.001699934),
            (4096, 1024.0, 0.1, 1.0, 0.02862649),
            (1_048_576, 26_214_400.0, 0.05, 50.0, 0.01853802),
        ] {
            let moments = Moments {
                count,
                mean: 0.0,
                m2,
            };
            assert_digits(half_width(moments, range, evidence(alpha)), expected);
        }
    }

    #[test]
    fn the_quick_bound_is_never_above_the_half_width() {
        for count in (0..50).map(|power| 1_u64 << power) {
            for variance in [0.0, 1e-12, 1e-6, 0.01, 0.3, 2.25] {
                let moments = Moments {
                    count,
                    mean: 0.0,
                    m2: variance * count as f64,
                };
                let evidence = evidence(0.05);
                let least = least_half_width(moments, 3.0, evidence);
                assert!(least <= half_width(moments, 3.0, evidence), "{moments:?}");
            }
        }
    }
}
