//! An importance that rests on the model's text.

use super::distance::{Distance, Origin};
use crate::engine::machine::Outcome;

pub enum Guess {
    /// The fewer moves are needed, the better.
    Moves(Distance),
    /// The greatest chance by any way. Counts of moves do not compare across unlike ways: two that
    /// take years each are farther than ten that take seconds.
    Chances(Vec<(Distance, Chances)>),
}

/// For one way, the logarithm of its chance of success in each band. A band is given by its top,
/// which is minus a distance. Both ascend, and the last band has no end.
pub struct Chances(pub Vec<(f64, f64)>);

impl Guess {
    pub fn score(&self, state: &mut Origin<'_, '_>) -> Outcome<f64> {
        match self {
            Guess::Moves(distance) => Ok(-state.measure(distance)?),
            Guess::Chances(ways) => ways.iter().try_fold(f64::MIN, |best, (distance, chances)| {
                Ok(best.max(chances.at(state.measure(distance)?)))
            }),
        }
    }

    /// The terms that a score evaluates.
    pub fn size(&self) -> usize {
        match self {
            Guess::Moves(distance) => distance.size(),
            Guess::Chances(ways) => ways.iter().map(|(distance, _)| distance.size()).sum(),
        }
    }
}

impl Chances {
    fn at(&self, distance: f64) -> f64 {
        // Only a window in steps leaves such a state open, and it may be far above the last band.
        if distance == 0.0 {
            return f64::MAX;
        }
        let band = self.0.iter().find(|&&(top, _)| -distance <= top);
        let band = band.filter(|_| distance.is_finite());
        band.map_or(f64::MIN, |&(_, logarithm)| logarithm)
    }
}
