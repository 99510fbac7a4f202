//! The pieces that a distance is computed from.

use pflan_ir::ids::{ExprId, LocationId};

pub type TermId = usize;

#[derive(Clone, PartialEq)]
pub enum Term {
    Constant(f64),
    /// 0 if the test has the wanted value, and else the other term.
    Unless(ExprId, bool, TermId),
    /// How many moves of this size take one side to the other.
    Gap {
        sides: [ExprId; 2],
        stride: f64,
        is_strict: bool,
    },
    Sum(Vec<TermId>),
    Least(Vec<TermId>),
    /// The sum of this many of the least terms.
    Cheapest(usize, Vec<TermId>),
    /// `d / (1 + d)`, which only breaks ties between whole numbers.
    Fraction(TermId),
    /// The other term if a part stands there, and else infinity.
    At(LocationId, TermId),
    EnabledMoves,
}
