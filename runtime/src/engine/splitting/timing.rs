//! Which particles a stage prefers, by the time at which they were saved.
//!
//! A stage draws particles by their *mass*, which is their weight times this preference. The
//! weights of the copies make up for it, so a preference cannot bias the estimate.

use std::ops::Range;

use super::pool::Particle;
use crate::kernel::random::Stream;

/// Times that are nearer to a window than this share of the wait for it count almost alike.
const NEAR: f64 = 1.0 / (1 << 24) as f64;
/// A late start lies this many times as long before the window as successful runs began to climb.
const LEADS: f64 = 10.0;
/// A stay this many times as long as the mean is too unlikely to matter.
const LONG_STAY: f64 = 8.0;

#[derive(Clone, Copy, Default)]
pub struct Timing {
    /// A particle that comes `t` later counts `exp(-haste * t)` times as much. Where the deadline
    /// is what makes the event rare, only early ones matter.
    pub haste: f64,
    /// No run rises to a higher band before this time. One that has risen is never split in the
    /// lower bands again, so progress that is soon lost must not count long before a window.
    pub start: f64,
    opens: f64,
    /// A particle counts half if it comes this long before the window.
    half: f64,
}

impl Timing {
    /// Progress long before a window may soon be lost, or may last. So the preference falls as
    /// `1 / t`, which gives every scale of time the same effort.
    pub fn for_window(opens: f64, deadline: f64) -> Self {
        Timing {
            haste: 0.0,
            start: 0.0,
            opens,
            half: (deadline - opens).max(NEAR * opens),
        }
    }

    pub fn with_haste(self, haste: f64) -> Self {
        Timing { haste, ..self }
    }

    /// For runs that begin to climb about `lead` before the window. Gives nothing if that is too long.
    pub fn with_late_start(self, lead: f64) -> Option<Self> {
        let half = lead.max(self.half);
        let start = self.opens - LEADS * half;
        (start > 0.0).then_some(Timing {
            start,
            half,
            ..self
        })
    }

    /// The time that is left until the window.
    pub fn wait_after(self, time: f64) -> f64 {
        (self.opens - time).max(0.0)
    }

    /// Before the start, all open states are alike.
    #[inline]
    pub fn score_at(self, time: f64, score: f64) -> f64 {
        match time < self.start && score.is_finite() {
            true => f64::MIN,
            false => score,
        }
    }

    #[inline]
    pub fn mass(self, particle: &Particle) -> f64 {
        let time = particle.at.time;
        let hasty = particle.weight * self.discount(time);
        match time < self.opens {
            true => hasty / (1.0 + (self.opens - time) / self.half),
            false => hasty,
        }
    }

    /// A long stay seldom ends just before the window, where it matters most. So half of the stays
    /// that end before it are drawn again, by the preference. Gives their end, and a factor for the mass.
    #[inline]
    pub fn refocus(self, stay: Range<f64>, rate: f64, random: &mut Stream) -> (f64, f64) {
        let (span, rate) = (self.opens - stay.start, rate + self.haste);
        if stay.end >= self.opens || rate * span > LONG_STAY || !self.half.is_normal() {
            return (stay.end, 1.0);
        }
        let first = stay.start.max(self.start);
        let scales = libm::log1p((self.opens - first) / self.half);
        let end = match random.fraction() < 0.5 {
            true => stay.end,
            false => self.opens - self.half * libm::expm1(scales * random.fraction()),
        };
        let end = end.clamp(stay.start, self.opens.next_down());
        let natural = rate * libm::exp(-rate * (end - stay.start)) / -libm::expm1(-rate * span);
        let preferred = f64::from(end >= first) / (scales * (self.half + (self.opens - end)));
        (end, 2.0 * natural / (natural + preferred))
    }

    /// The part of the preference that is due to haste.
    #[inline]
    pub fn discount(self, time: f64) -> f64 {
        match self.haste == 0.0 {
            true => 1.0,
            false => libm::exp(-self.haste * time),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refocusing_keeps_the_chance_of_ending_just_before_the_window() {
        const DRAWS: u32 = 100_000;
        let (timing, mut random) = (Timing::for_window(1e6, 1e6), Stream::new(1, 0));
        let (rate, mut sums) = (1e-6, [0.0; 2]);
        let in_time = 1.0 - (-1.0f64).exp();
        for _ in 0..DRAWS {
            let stay = -(1.0 - in_time * random.fraction()).ln() / rate;
            let (end, factor) = timing.refocus(0.0..stay, rate, &mut random);
            sums[0] += factor / f64::from(DRAWS);
            sums[1] += factor / f64::from(DRAWS) * f64::from(end > 1e6 - 1.0);
        }
        // One standard error is 0.3% of the first, and 1.4% of the second.
        let last_unit = rate * (-1.0f64).exp() / in_time;
        assert!((sums[0] - 1.0).abs() < 0.012, "{sums:?}");
        assert!((sums[1] / last_unit - 1.0).abs() < 0.056, "{sums:?}");
    }
}
