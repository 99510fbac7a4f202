//! Student's t distribution.

use super::beta::quantile_log_odds;

/// The `t` for which `|T| > t` has probability `alpha`.
pub(super) fn critical_value(alpha: f64, degrees_of_freedom: f64) -> f64 {
    // `ν / (ν + T²)` follows Beta(ν/2, 1/2).
    let log_odds = quantile_log_odds(alpha, degrees_of_freedom / 2.0, 0.5);
    degrees_of_freedom.sqrt() * libm::exp(-log_odds / 2.0)
}

/// A number just below the critical value for any count of runs.
pub(super) fn least_critical_value(alpha: f64) -> f64 {
    critical_value(alpha, 1e12) * (1.0 - 1e-7)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::assert_digits;

    #[test]
    fn quantiles_match_the_check_values() {
        assert_digits(critical_value(0.1, 63.0), 1.669402);
        assert_digits(critical_value(0.1, 65535.0), 1.644877);
        // Those of the normal distribution.
        assert_digits(least_critical_value(0.05), 1.959964);
        assert_digits(least_critical_value(0.5), 0.6744898);
    }

    #[test]
    fn one_and_two_degrees_match_their_closed_forms() {
        for alpha in [0.999, 0.5, 0.05, 1e-9, 1e-100] {
            let cauchy = 1.0 / (std::f64::consts::FRAC_PI_2 * alpha).tan();
            assert_digits(critical_value(alpha, 1.0), cauchy);
            let two = (1.0 - alpha) * (2.0 / (alpha * (2.0 - alpha))).sqrt();
            assert_digits(critical_value(alpha, 2.0), two);
        }
    }
}
