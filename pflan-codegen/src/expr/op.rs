//! The operators of expressions, and their meaning on numbers.

use pflan_solver::Literal;
use pflan_syntax::ast::Comparison;

use crate::ids::{ActionId, AttributeId, ContextId, FeatureId, ParameterId, SiteId, VariableId};

/// A float that is equal to another if their bits are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Number(u64);

impl Number {
    pub fn new(value: f64) -> Self {
        Number(value.to_bits())
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Atom {
    Has(FeatureId),
    In(ContextId),
}

/// An attribute's total as it would be with one feature more, or one fewer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Total {
    pub attribute: AttributeId,
    pub added: Option<FeatureId>,
    /// It is installed wherever this total is read.
    pub removed: Option<FeatureId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Number(Number),
    Bool(bool),
    Parameter(ParameterId),
    Variable(VariableId),
    /// The variable that lies an [`Op::Index`] after `first`.
    Element {
        first: VariableId,
        length: u32,
    },
    Installed(FeatureId),
    Total(Total),
    Steps,
    Deadlock,
    LastAction(ActionId),
    /// An argument of the query operator that is running.
    Argument(u32),

    Not,
    /// Stops at the first operand that decides it, as do `Or` and `If`.
    And,
    Or,
    Iff,
    Compare(Comparison),
    If,
    /// Adds from left to right.
    Sum,
    Function(Function),

    /// Its operand, or a fault unless that is a whole number below `length`.
    Index {
        length: u32,
        site: SiteId,
    },
    /// Its operand, or a fault unless that is finite.
    Finite(SiteId),
    /// Its operand, or a fault unless that is finite and not negative.
    Rate(SiteId),

    /// These two are gone once the store is compiled.
    Atom(Atom),
    Entails,

    /// A truth table over its operands, the first being the lowest bit of the index.
    Table {
        start: u32,
    },
    /// A decision diagram over its operands.
    Diagram {
        root: u32,
    },
    /// Whether the rules allow the installed features but `dropped`, and each [`Op::Assume`].
    Satisfiable {
        dropped: Option<FeatureId>,
    },
    /// The literal if its operand is true, else the opposite one.
    Assume(Literal),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Negate,
    Abs,
    Floor,
    Ceil,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
    Pow,
}

impl Function {
    /// A function of one operand ignores `right`.
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Function::Negate => -left,
            Function::Abs => left.abs(),
            Function::Floor => left.floor(),
            Function::Ceil => left.ceil(),
            Function::Multiply => left * right,
            Function::Divide => left / right,
            Function::Remainder => left - right * (left / right).floor(),
            // Unlike `f64::min`, these pass a NaN on, so that it is reported.
            Function::Min if left < right || left.is_nan() => left,
            Function::Max if left > right || left.is_nan() => left,
            Function::Min | Function::Max => right,
            Function::Pow => libm::pow(left, right),
        }
    }
}

impl Op {
    /// The value, if it follows from the operands' values alone and is no fault.
    pub fn apply(self, operands: &[f64]) -> Option<f64> {
        let truth = |holds: bool| Some(f64::from(holds));
        match (self, operands) {
            (Op::Number(number), _) => Some(number.get()),
            (Op::Bool(holds), _) => truth(holds),
            (Op::Not, &[value]) => truth(value == 0.0),
            (Op::Iff, &[left, right]) => truth(left == right),
            (Op::Compare(comparison), &[left, right]) => truth(match comparison {
                Comparison::Less => left < right,
                Comparison::LessOrEqual => left <= right,
                Comparison::Greater => left > right,
                Comparison::GreaterOrEqual => left >= right,
                Comparison::Equal => left == right,
                Comparison::NotEqual => left != right,
            }),
            (Op::Sum, _) => Some(operands.iter().fold(0.0, |sum, term| sum + term)),
            (Op::Function(function), &[value]) => Some(function.apply(value, 0.0)),
            (Op::Function(function), &[left, right]) => Some(function.apply(left, right)),
            (Op::Index { length, .. }, &[value]) => {
                let in_range = value.fract() == 0.0 && (0.0..f64::from(length)).contains(&value);
                in_range.then_some(value)
            }
            (Op::Finite(_), &[value]) => value.is_finite().then_some(value),
            (Op::Rate(_), &[value]) => (value.is_finite() && value >= 0.0).then_some(value),
            _ => None,
        }
    }

    pub(super) fn gives_truth(self) -> bool {
        matches!(
            self,
            Op::Bool(_)
                | Op::Installed(_)
                | Op::Deadlock
                | Op::LastAction(_)
                | Op::Not
                | Op::And
                | Op::Or
                | Op::Iff
                | Op::Compare(_)
                | Op::Atom(_)
                | Op::Entails
                | Op::Table { .. }
                | Op::Diagram { .. }
                | Op::Satisfiable { .. }
        )
    }

    pub(super) fn reads_state(self) -> bool {
        matches!(
            self,
            Op::Variable(_)
                | Op::Element { .. }
                | Op::Installed(_)
                | Op::Total(_)
                | Op::Deadlock
                | Op::LastAction(_)
                | Op::Argument(_)
                | Op::Atom(_)
                | Op::Satisfiable { .. }
        )
    }
}
