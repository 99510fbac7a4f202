//! What a caller asks of the formula.

use crate::{Literal, bits};

/// Can the installed features, less the dropped one, and the assumptions all be true?
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub installed: &'a [u64],
    pub dropped: Option<u32>,
    pub assumptions: &'a [Literal],
}

impl Question<'_> {
    /// Whether the variable is a feature that is installed and not dropped.
    #[inline]
    pub(crate) fn keeps(&self, variable: u32) -> bool {
        bits::contains(self.installed, variable) && self.dropped != Some(variable)
    }

    /// One word of the set of kept features.
    #[inline]
    pub(crate) fn kept_word(&self, place: usize) -> u64 {
        let installed = self.installed.get(place).copied().unwrap_or(0);
        match self.dropped.map(bits::locate) {
            Some((word, bit)) if word == place => installed & !bit,
            _ => installed,
        }
    }

    /// The kept features that are not in `set`.
    pub(crate) fn kept_outside(&self, set: &[u64]) -> impl Iterator<Item = Literal> {
        let outside = self
            .installed
            .iter()
            .zip(set)
            .map(|(kept, set)| kept & !set);
        self.undropped(bits::members(outside))
    }

    fn kept(&self) -> impl Iterator<Item = Literal> {
        self.undropped(bits::members(self.installed.iter().copied()))
    }

    /// All that must be true.
    pub(crate) fn demands(&self) -> impl Iterator<Item = Literal> {
        self.assumptions.iter().copied().chain(self.kept())
    }

    fn undropped(&self, features: impl Iterator<Item = u32>) -> impl Iterator<Item = Literal> {
        features
            .filter(|&feature| self.dropped != Some(feature))
            .map(|feature| Literal::new(feature, true))
    }
}
