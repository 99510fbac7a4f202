//! The witness, and the changes to it that a repair is trying.

use crate::index::Span;
use crate::{Literal, bits};

/// The level of a variable that has the same value in every solution.
pub const FIXED: u32 = 0;
/// The level of what a question demands and what follows from that. Each guess adds one.
pub const DEMANDED: u32 = 1;
/// The level of a variable that is not pinned.
const LOOSE: u32 = u32::MAX;

/// Why a literal is pinned.
#[derive(Clone, Copy)]
pub enum Reason {
    /// It was demanded or guessed.
    Chosen,
    /// This true literal implies it.
    Literal(Literal),
    /// The rest of this clause of the index is false.
    Clause(Span),
    /// The rest of this learned clause is false.
    Lemma(Span),
}

/// A value for every variable: that of the witness, unless the trail pins another.
pub struct Assignment {
    /// The true variables of the last solution.
    witness: Vec<u64>,
    /// By literal.
    truth: Vec<bool>,
    /// By variable.
    levels: Vec<u32>,
    /// By variable; stale unless it is on the trail.
    reasons: Vec<Reason>,
    trail: Vec<Literal>,
}

impl Assignment {
    pub fn new(variables: u32) -> Self {
        let variables = variables as usize;
        Assignment {
            witness: vec![0; variables.div_ceil(64)],
            truth: [false, true].repeat(variables),
            levels: vec![LOOSE; variables],
            reasons: vec![Reason::Chosen; variables],
            trail: Vec::new(),
        }
    }

    /// Takes a solution found elsewhere as the witness.
    pub fn adopt(&mut self, solution: impl Fn(u32) -> bool) {
        for variable in 0..self.levels.len() as u32 {
            let literal = Literal::new(variable, solution(variable));
            self.set(literal);
            record(&mut self.witness, literal);
        }
    }

    /// Pins a variable for good, at the value that it has in the witness.
    pub fn fix(&mut self, variable: u32) {
        self.levels[variable as usize] = FIXED;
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
    pub fn holds(&self, literal: Literal) -> bool {
        self.truth[literal.index()]
    }

    /// The level at which the literal's variable is pinned, if it is.
    #[inline]
    pub fn level(&self, literal: Literal) -> Option<u32> {
        let level = self.levels[literal.variable() as usize];
        (level != LOOSE).then_some(level)
    }

    #[inline]
    pub fn reason(&self, literal: Literal) -> Reason {
        self.reasons[literal.variable() as usize]
    }

    /// Makes a literal true and keeps it so. Its variable must not be pinned yet.
    #[inline]
    pub fn pin(&mut self, literal: Literal, level: u32, reason: Reason) {
        self.set(literal);
        self.levels[literal.variable() as usize] = level;
        self.reasons[literal.variable() as usize] = reason;
        self.trail.push(literal);
    }

    /// Goes back to the witness for all but the first `length` literals of the trail.
    pub fn undo(&mut self, length: usize) {
        for literal in self.trail.drain(length..) {
            let variable = literal.variable();
            let restored = Literal::new(variable, bits::contains(&self.witness, variable));
            self.truth[restored.index()] = true;
            self.truth[(!restored).index()] = false;
            self.levels[variable as usize] = LOOSE;
        }
    }

    /// Makes the present values the witness. They must break no rule.
    pub fn commit(&mut self) {
        for literal in self.trail.drain(..) {
            record(&mut self.witness, literal);
            self.levels[literal.variable() as usize] = LOOSE;
        }
    }

    #[inline]
    fn set(&mut self, literal: Literal) {
        self.truth[literal.index()] = true;
        self.truth[(!literal).index()] = false;
    }
}

#[inline]
fn record(witness: &mut [u64], literal: Literal) {
    let (word, bit) = bits::locate(literal.variable());
    witness[word] = witness[word] & !bit | if literal.value() { bit } else { 0 };
}
