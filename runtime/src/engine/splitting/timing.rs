//! Which particles a stage prefers, by the time at which they were saved.
//!
//! A stage draws particles by their *mass*, which is their weight times this preference. The
//! weights of the copies make up for it, so a preference cannot bias the estimate.

use super::pool::Particle;

/// Times that are nearer to a window than this share of the wait for it count almost alike.
const NEAR: f64 = 1.0 / 4096.0;

#[derive(Clone, Copy, Default)]
pub struct Timing {
    /// A particle that comes `t` later counts `exp(-haste * t)` times as much. Where the deadline
    /// is what makes the event rare, only early ones matter.
    pub haste: f64,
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
            opens,
            half: (deadline - opens).max(NEAR * opens),
        }
    }

    pub fn with_haste(self, haste: f64) -> Self {
        Timing { haste, ..self }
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

    /// The part of the preference that is due to haste.
    #[inline]
    pub fn discount(self, time: f64) -> f64 {
        match self.haste == 0.0 {
            true => 1.0,
            false => libm::exp(-self.haste * time),
        }
    }
}
