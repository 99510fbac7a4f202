//! The saved states from which a stage starts its runs.

use std::rc::Rc;

use super::event::Position;
use super::timing::Timing;
use crate::kernel::random::Stream;

/// A pool is thinned to half once it has this many particles, or they may hold this many words.
const MOST_PARTICLES: usize = 1 << 15;
const MOST_WORDS: usize = 1 << 22;
const LEAST_PARTICLES: usize = 64;

/// A run that was saved as it entered a state. It has no random numbers of its own.
#[derive(Clone)]
pub struct Particle {
    pub words: Rc<[u64]>,
    pub at: Position,
    pub score: f64,
    /// The probability that it stands for.
    pub weight: f64,
}

pub struct Pool {
    timing: Timing,
    /// Each with its mass, which is above 0.
    particles: Vec<(Particle, f64)>,
}

impl Pool {
    pub fn new(timing: Timing) -> Self {
        let particles = Vec::new();
        Pool { timing, particles }
    }

    pub fn add(&mut self, particle: Particle, random: &mut Stream) {
        let most = MOST_WORDS / particle.words.len().max(1);
        let most = most.clamp(LEAST_PARTICLES, MOST_PARTICLES);
        if self.particles.len() >= most {
            let kept = self.draw(most as u64 / 2, random);
            self.particles = kept
                .map(|one| (one.clone(), self.timing.mass(&one)))
                .collect();
        }
        let mass = self.timing.mass(&particle);
        self.particles
            .extend((mass > 0.0).then_some((particle, mass)));
    }

    pub fn is_empty(&self) -> bool {
        self.particles.is_empty()
    }

    pub fn mass(&self) -> f64 {
        self.particles.iter().map(|(_, mass)| mass).sum()
    }

    /// The weight, discounted by the haste alone.
    pub fn hasty_weight(&self) -> f64 {
        let particles = self.particles.iter().map(|(one, _)| one);
        particles
            .map(|one| one.weight * self.timing.discount(one.at.time))
            .sum()
    }

    pub fn weight(&self) -> f64 {
        self.particles.iter().map(|(one, _)| one.weight).sum()
    }

    pub fn into_particles(self) -> impl Iterator<Item = Particle> {
        self.particles.into_iter().map(|(particle, _)| particle)
    }

    /// Takes out the lowest particles that make up `share` of the mass, and gives their top score.
    pub fn split_off_lowest(&mut self, share: f64) -> (Pool, f64) {
        self.particles
            .sort_by(|a, b| a.0.score.total_cmp(&b.0.score));
        let mut left = share * self.mass();
        let mut top = f64::MIN;
        for (particle, mass) in &self.particles {
            (top, left) = (particle.score, left - mass);
            if left <= 0.0 {
                break;
            }
        }
        let end = self.particles.partition_point(|one| one.0.score <= top);
        let particles = self.particles.drain(..end).collect();
        let timing = self.timing;
        (Pool { timing, particles }, top)
    }

    /// Stratified resampling: one mark falls at random in each of `count` equal parts of the mass.
    /// Each particle's copies have its own weight in expectation. One offset for all marks would
    /// keep hitting one kind of particle, where the kinds come in turns.
    pub fn draw(
        &self,
        count: u64,
        random: &mut Stream,
    ) -> impl Iterator<Item = Particle> + use<'_> {
        let spacing = self.mass() / count as f64;
        let mut offsets = Stream::new(random.draw(), 0);
        let (mut place, mut passed) = (0, 0.0);
        let marks = if self.is_empty() { 0..0 } else { 0..count };
        marks.map(move |mark| {
            let mark = (mark as f64 + offsets.fraction()) * spacing;
            while place + 1 < self.particles.len() && passed + self.particles[place].1 <= mark {
                passed += self.particles[place].1;
                place += 1;
            }
            let (particle, mass) = &self.particles[place];
            Particle {
                weight: particle.weight / mass * spacing,
                ..particle.clone()
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_and_haste_keep_the_weight_of_each_kind_of_particle() {
        let (mut pool, mut random) = (
            Pool::new(Timing::default().with_haste(2.0)),
            Stream::new(1, 0),
        );
        for _ in 0..MOST_PARTICLES {
            for time in [0.0, 1.0, 1.0] {
                let particle = Particle {
                    words: Rc::new([]),
                    at: Position {
                        time,
                        ..Position::default()
                    },
                    score: time,
                    weight: 1.0 / MOST_PARTICLES as f64,
                };
                pool.add(particle, &mut random);
            }
        }
        assert!(pool.particles.len() <= MOST_PARTICLES);
        let (early, top) = pool.split_off_lowest(0.5);
        assert_eq!(top, 0.0);
        // Over 3000 late particles are kept, so one standard error is under 2%.
        assert!((early.weight() - 1.0).abs() < 0.08, "{}", early.weight());
        assert!((pool.weight() - 2.0).abs() < 0.16, "{}", pool.weight());
    }
}
