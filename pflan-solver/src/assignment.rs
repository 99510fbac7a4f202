//! The witness, and the changes to it that a repair is trying.

use crate::index::Span;
use crate::{Literal, bits};

/// The level of a variable that has the same value in every solution.
pub const FIXED: u32 = 0;
/// The level of what a question demands and what follows from that. Each guess adds one.
pub const DEMANDED: u32 = 1;

/// The truth of a literal. A loose value is the witness's, and may yet be flipped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    LooseFalse,
    LooseTrue,
    PinnedFalse,
    PinnedTrue,
}

/// Why a literal is pinned.
#[derive(Clone, Copy)]
pub enum Reason {
    /// It was demanded or guessed.
    Chosen,
    /// This true literal implies it.
    Literal(Literal),
    /// The rest of this clause of the index is false.
    Clause(Span),
    /// These true literals imply it, as a conflict has shown.
    Lemma(Span),
}

/// A value for every variable: that of the witness, unless the trail pins another.
pub struct Assignment {
    /// The true variables of the last solution.
    witness: Vec<u64>,
    /// By literal.
    states: Vec<State>,
    /// By variable: its level and reason, which are stale unless it is pinned.
    pins: Vec<(u32, Reason)>,
    trail: Vec<Literal>,
}

impl Assignment {
    /// Starts with every variable false.
    pub fn new(variables: u32) -> Self {
        let variables = variables as usize;
        Assignment {
            witness: vec![0; variables.div_ceil(64)],
            states: [State::LooseFalse, State::LooseTrue].repeat(variables),
            pins: vec![(FIXED, Reason::Chosen); variables],
            trail: Vec::new(),
        }
    }

    /// Takes a solution found elsewhere as the witness. The trail must be empty. `flipped` gets
    /// each literal that becomes true.
    pub fn adopt(&mut self, solution: &[u64], mut flipped: impl FnMut(Literal)) {
        for variable in bits::differences(&self.witness, solution) {
            let literal = Literal::new(variable, bits::contains(solution, variable));
            debug_assert!(self.level(literal).is_none());
            flipped(literal);
            self.states.swap(literal.index(), (!literal).index());
        }
        self.witness.copy_from_slice(solution);
    }

    /// Pins, off the trail, a literal that is true in every solution.
    pub fn fix(&mut self, literal: Literal) {
        debug_assert!(self.holds(literal));
        self.mark_pinned(literal, FIXED, Reason::Chosen);
    }

    #[inline]
    pub fn witness(&self) -> &[u64] {
        &self.witness
    }

    #[inline]
    pub fn trail(&self) -> &[Literal] {
        &self.trail
    }

    #[inline]
    fn state(&self, literal: Literal) -> State {
        self.states[literal.index()]
    }

    #[inline]
    pub fn holds(&self, literal: Literal) -> bool {
        matches!(self.state(literal), State::LooseTrue | State::PinnedTrue)
    }

    #[inline]
    pub fn is_loose(&self, literal: Literal) -> bool {
        matches!(self.state(literal), State::LooseFalse | State::LooseTrue)
    }

    /// The level at which the literal's variable is pinned, if it is.
    #[inline]
    pub fn level(&self, literal: Literal) -> Option<u32> {
        (!self.is_loose(literal)).then(|| self.pins[literal.variable() as usize].0)
    }

    #[inline]
    pub fn is_fixed(&self, literal: Literal) -> bool {
        self.level(literal) == Some(FIXED)
    }

    /// Why the literal's variable is pinned, if it is.
    #[inline]
    pub fn reason(&self, literal: Literal) -> Option<Reason> {
        (!self.is_loose(literal)).then(|| self.pins[literal.variable() as usize].1)
    }

    /// Makes a loose literal true and keeps it so.
    #[inline]
    pub fn pin(&mut self, literal: Literal, level: u32, reason: Reason) {
        debug_assert!(self.is_loose(literal));
        self.mark_pinned(literal, level, reason);
        self.trail.push(literal);
    }

    /// Cuts the trail down to `length`, and gives what was cut the witness's values again.
    pub fn undo(&mut self, length: usize) {
        for literal in self.trail.drain(length..) {
            let variable = literal.variable();
            let restored = Literal::new(variable, bits::contains(&self.witness, variable));
            self.states[restored.index()] = State::LooseTrue;
            self.states[(!restored).index()] = State::LooseFalse;
        }
    }

    /// Moves the trail into the witness.
    pub fn commit(&mut self) {
        for literal in self.trail.drain(..) {
            bits::assign(&mut self.witness, literal.variable(), literal.value());
            self.states[literal.index()] = State::LooseTrue;
            self.states[(!literal).index()] = State::LooseFalse;
        }
    }

    #[inline]
    fn mark_pinned(&mut self, literal: Literal, level: u32, reason: Reason) {
        self.states[literal.index()] = State::PinnedTrue;
        self.states[(!literal).index()] = State::PinnedFalse;
        self.pins[literal.variable() as usize] = (level, reason);
    }
}
