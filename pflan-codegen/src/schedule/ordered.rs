//! Tests that differ only in a constant, and so imply one another.
//!
//! Rounding keeps the order of numbers. So if `price + 7 <= budget` holds, `price + 3 <= budget` does.

use crate::expr::{Comparison, Exprs, Function, Op};
use crate::ids::ExprId;

/// A longer sum is not searched for its constant.
const MOST_TERMS: usize = 8;

/// A test without its constant: each operator on the way there, with its other operands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Pattern(Vec<(Op, usize, Vec<ExprId>)>);

/// Among tests of one pattern, each implies those with a lower key.
#[derive(Clone)]
pub struct Ordered {
    pub pattern: Pattern,
    pub key: f64,
    pub test: ExprId,
}

/// One reading of the test for each constant that it could differ in.
pub fn readings(exprs: &Exprs, test: ExprId) -> Vec<Ordered> {
    let mut found = Vec::new();
    let mut visit = |pattern, key| found.push(Ordered { pattern, key, test });
    walk(exprs, test, true, Pattern(Vec::new()), &mut visit);
    found
}

/// `e == c` as `e >= c` and `e <= c`.
pub fn halves(exprs: &mut Exprs, test: ExprId) -> Option<[ExprId; 2]> {
    let (Op::Compare(Comparison::Equal), &[left, right]) = (exprs.op(test), exprs.operands(test))
    else {
        return None;
    };
    let halves = [Comparison::GreaterOrEqual, Comparison::LessOrEqual];
    Some(halves.map(|half| exprs.compare(half, left, right)))
}

/// About how many of `tests` hold, if their keys are evenly spaced and all compare one subject with
/// their constants. They must be of one pattern, and in the order of their keys.
pub fn count_holding(exprs: &mut Exprs, tests: &[&Ordered]) -> Option<ExprId> {
    use Comparison::{Greater, GreaterOrEqual, Less};
    let [first, second, ..] = tests else {
        return None;
    };
    let [(Op::Compare(comparison), position, ref others)] = first.pattern.0[..] else {
        return None;
    };
    let gap = second.key - first.key;
    let is_even = |pair: &[&Ordered]| ((pair[1].key - pair[0].key) / gap - 1.0).abs() < 1e-6;
    if !tests.windows(2).all(is_even) {
        return None;
    }
    let subject_helps = matches!(comparison, Greater | GreaterOrEqual) == (position == 1);
    // A strict test fails where the subject meets its key. The thousandth keeps rounding from
    // moving the count, which is truncated, to the other side.
    let at_first_key = if matches!(comparison, Greater | Less) {
        0.999
    } else {
        1.001
    };
    let slope = exprs.number(if subject_helps { 1.0 } else { -1.0 } / gap);
    let offset = exprs.number(at_first_key - first.key / gap);
    let scaled = exprs.call(Function::Multiply, &[others[0], slope]);
    Some(exprs.build(Op::Sum, &[scaled, offset]))
}

/// `helps` says whether a greater value of `id` makes the whole test more likely to hold.
fn walk(
    exprs: &Exprs,
    id: ExprId,
    helps: bool,
    path: Pattern,
    visit: &mut impl FnMut(Pattern, f64),
) {
    use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
    if let Some(value) = exprs.constant(id).filter(|value| value.is_finite()) {
        return visit(path, if helps { -value } else { value });
    }
    let (op, operands) = (exprs.op(id), exprs.operands(id));
    let is_positive = |id| {
        exprs
            .constant(id)
            .is_some_and(|value| value > 0.0 && value.is_finite())
    };
    let is_inside_comparison = path.0.iter().any(|(op, ..)| matches!(op, Op::Compare(_)));
    if operands.len() > MOST_TERMS || path.0.len() > 4 {
        return;
    }
    for (position, &operand) in operands.iter().enumerate() {
        let rises = match (op, position, is_inside_comparison) {
            (Op::Compare(Greater | GreaterOrEqual), 0, false)
            | (Op::Compare(Less | LessOrEqual), 1, false)
            | (Op::Sum, _, true) => true,
            (Op::Function(Function::Divide), 0, true) if is_positive(operands[1]) => true,
            (Op::Compare(Greater | GreaterOrEqual | Less | LessOrEqual) | Op::Not, _, false)
            | (Op::Function(Function::Negate), _, true) => false,
            _ => continue,
        };
        let (mut path, mut others) = (path.clone(), operands.to_vec());
        others.remove(position);
        path.0.push((op, position, others));
        walk(exprs, operand, helps == rises, path, visit);
    }
}
