//! The pieces that a distance is computed from.

use std::slice;

use pflan_ir::ids::{ExprId, LocationId, TransitionId};

pub type TermId = usize;

#[derive(Clone, PartialEq)]
pub enum Term {
    Constant(f64),
    /// 1, for taking this transition.
    Move(TransitionId),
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

impl Term {
    /// The terms that it reads.
    pub fn inputs(&self) -> &[TermId] {
        match self {
            Term::Constant(_) | Term::Move(_) | Term::Gap { .. } | Term::EnabledMoves => &[],
            Term::Unless(_, _, one) | Term::Fraction(one) | Term::At(_, one) => {
                slice::from_ref(one)
            }
            Term::Sum(all) | Term::Least(all) | Term::Cheapest(_, all) => all,
        }
    }

    pub fn inputs_mut(&mut self) -> &mut [TermId] {
        match self {
            Term::Constant(_) | Term::Move(_) | Term::Gap { .. } | Term::EnabledMoves => &mut [],
            Term::Unless(_, _, one) | Term::Fraction(one) | Term::At(_, one) => {
                slice::from_mut(one)
            }
            Term::Sum(all) | Term::Least(all) | Term::Cheapest(_, all) => all,
        }
    }
}
