//! Builds expressions, simplifying where that changes no value, not even the sign of a zero, and
//! hides no fault.

use rustc_hash::FxHashSet;

use super::arena::Exprs;
use super::function::Function;
use super::op::{Comparison, Number, Op, mirrored};
use crate::ids::{ExprId, VariableId};

/// Shared pieces can make a walk over a larger expression take exponential time.
const LARGEST_INSPECTED: u32 = 64;

impl Exprs {
    pub fn number(&mut self, value: f64) -> ExprId {
        self.leaf(Op::Number(Number::new(value)))
    }

    pub fn bool(&mut self, holds: bool) -> ExprId {
        self.leaf(Op::Bool(holds))
    }

    pub fn leaf(&mut self, op: Op) -> ExprId {
        self.intern(op, &[])
    }

    pub fn not(&mut self, operand: ExprId) -> ExprId {
        self.build(Op::Not, &[operand])
    }

    pub fn and(&mut self, operands: &[ExprId]) -> ExprId {
        self.build(Op::And, operands)
    }

    pub fn or(&mut self, operands: &[ExprId]) -> ExprId {
        self.build(Op::Or, operands)
    }

    pub fn implies(&mut self, premise: ExprId, conclusion: ExprId) -> ExprId {
        let unless = self.not(premise);
        self.or(&[unless, conclusion])
    }

    pub fn compare(&mut self, comparison: Comparison, left: ExprId, right: ExprId) -> ExprId {
        self.build(Op::Compare(comparison), &[left, right])
    }

    pub fn compare_to(&mut self, comparison: Comparison, left: ExprId, right: f64) -> ExprId {
        let right = self.number(right);
        self.compare(comparison, left, right)
    }

    pub fn choose(&mut self, condition: ExprId, then: ExprId, otherwise: ExprId) -> ExprId {
        self.build(Op::If, &[condition, then, otherwise])
    }

    pub fn call(&mut self, function: Function, operands: &[ExprId]) -> ExprId {
        self.build(Op::Function(function), operands)
    }

    /// `value`, read once each of `checked` has been evaluated for its faults.
    pub fn after_checking(&mut self, checked: &[ExprId], value: ExprId) -> ExprId {
        let mut checked = checked.to_vec();
        checked.retain(|&id| self.traits(id).may_fault);
        if checked.is_empty() {
            return value;
        }
        checked.push(value);
        self.intern(Op::Last, &checked)
    }

    /// A number counts as true unless it is 0.
    pub fn truth(&mut self, id: ExprId) -> ExprId {
        match self.traits(id).is_truth {
            true => id,
            false => self.compare_to(Comparison::NotEqual, id, 0.0),
        }
    }

    pub fn build(&mut self, op: Op, operands: &[ExprId]) -> ExprId {
        match (op, operands) {
            (Op::And | Op::Or, _) => self.junction(op, operands),
            (Op::Not, &[operand]) => self.negation(operand),
            (Op::Iff, &[left, right]) => self.equivalence(left, right),
            (Op::If, &[condition, then, otherwise]) => self.conditional(condition, then, otherwise),
            (Op::Compare(comparison), &[left, right]) => self.comparison(comparison, left, right),
            (Op::Sum, _) => self.sum(operands),
            (Op::Last, [checked @ .., value]) => self.after_checking(checked, *value),
            (Op::Ensure(_), &[test, value]) if self.op(test) == Op::Bool(true) => value,
            (Op::Entails, &[operand]) if !self.traits(operand).is_logical => self.truth(operand),
            (Op::Element { first, .. }, &[index]) => match self.constant(index) {
                Some(offset) => self.leaf(Op::Variable(VariableId(first.0 + offset as u32))),
                None => self.intern(op, operands),
            },
            _ => self.fold(op, operands),
        }
    }

    fn fold(&mut self, op: Op, operands: &[ExprId]) -> ExprId {
        let values: Option<Vec<f64>> = operands.iter().map(|&id| self.constant(id)).collect();
        match values.and_then(|values| op.apply(&values)) {
            Some(value) if op.gives_truth() => self.bool(value != 0.0),
            Some(value) => self.number(value),
            None => self.intern(op, operands),
        }
    }

    fn negation(&mut self, operand: ExprId) -> ExprId {
        let operand = self.truth(operand);
        match self.op(operand) {
            Op::Not => self.operands(operand)[0],
            Op::Compare(Comparison::NotEqual) => {
                let sides = self.operands(operand);
                self.compare(Comparison::Equal, sides[0], sides[1])
            }
            _ => self.fold(Op::Not, &[operand]),
        }
    }

    fn junction(&mut self, op: Op, operands: &[ExprId]) -> ExprId {
        let decisive = op == Op::Or;
        let mut seen = FxHashSet::default();
        let mut kept = Vec::new();
        for &operand in operands {
            let operand = self.truth(operand);
            match self.op(operand) {
                Op::Bool(holds) if holds == decisive => {
                    // What follows is never read. What came before matters only if it may fault.
                    let faulting = kept.iter().rposition(|&id| self.traits(id).may_fault);
                    kept.truncate(faulting.map_or(0, |last| last + 1));
                    kept.push(operand);
                    break;
                }
                Op::Bool(_) => {}
                inner if inner == op => {
                    let inner = self.operands(operand).iter();
                    kept.extend(inner.filter(|&&id| seen.insert(id)));
                }
                _ => kept.extend(seen.insert(operand).then_some(operand)),
            }
        }
        match kept[..] {
            [] => self.bool(!decisive),
            [only] => only,
            _ => self.intern(op, &kept),
        }
    }

    fn equivalence(&mut self, left: ExprId, right: ExprId) -> ExprId {
        let (left, right) = (self.truth(left), self.truth(right));
        match (self.op(left), self.op(right)) {
            (Op::Bool(true), _) => right,
            (_, Op::Bool(true)) => left,
            (Op::Bool(false), _) => self.not(right),
            (_, Op::Bool(false)) => self.not(left),
            _ => self.intern(Op::Iff, &[left, right]),
        }
    }

    fn conditional(&mut self, condition: ExprId, then: ExprId, otherwise: ExprId) -> ExprId {
        let condition = self.truth(condition);
        if let Op::Bool(holds) = self.op(condition) {
            return if holds { then } else { otherwise };
        }
        if then == otherwise && !self.traits(condition).may_fault {
            return then;
        }
        let is_bit = |value: f64| value == 1.0 || value.to_bits() == 0;
        let is_truth = |id| self.traits(id).is_truth || self.constant(id).is_some_and(is_bit);
        if !(is_truth(then) && is_truth(otherwise)) {
            return self.intern(Op::If, &[condition, then, otherwise]);
        }
        let unless = self.not(condition);
        match (self.constant(then), self.constant(otherwise)) {
            (Some(1.0), _) => self.or(&[condition, otherwise]),
            (Some(_), _) => self.and(&[unless, otherwise]),
            (_, Some(1.0)) => self.or(&[unless, then]),
            (_, Some(_)) => self.and(&[condition, then]),
            _ => self.intern(Op::If, &[condition, then, otherwise]),
        }
    }

    /// A constant goes to the right. MultiQuaTEx's `K == 1` becomes `K`.
    fn comparison(&mut self, comparison: Comparison, left: ExprId, right: ExprId) -> ExprId {
        let op = Op::Compare(comparison);
        match (self.constant(left), self.constant(right)) {
            (Some(_), None) => self.comparison(mirrored(comparison), right, left),
            (None, Some(bound)) if self.traits(left).is_truth => {
                let holds_for = |value| op.apply(&[value, bound]) == Some(1.0);
                match (holds_for(0.0), holds_for(1.0)) {
                    (false, true) => left,
                    (true, false) => self.not(left),
                    (always, _) => {
                        let always = self.bool(always);
                        self.after_checking(&[left], always)
                    }
                }
            }
            _ => self.fold(op, &[left, right]),
        }
    }

    fn sum(&mut self, operands: &[ExprId]) -> ExprId {
        let mut terms = Vec::new();
        let mut adds_zero = false;
        for &operand in operands {
            let so_far = match terms[..] {
                [only] => self.constant(only),
                _ => None,
            };
            match (so_far, self.constant(operand)) {
                (_, Some(zero @ 0.0)) => adds_zero |= zero.is_sign_positive(),
                (Some(sum), Some(term)) => terms[0] = self.number(sum + term),
                _ => terms.push(operand),
            }
        }
        // A sum is -0 only if all its terms are, so an added 0 matters only then.
        if adds_zero && terms.iter().all(|&term| self.may_be_negative_zero(term)) {
            terms.push(self.number(0.0));
        }
        match terms[..] {
            [] if operands.is_empty() => self.number(0.0),
            [] => self.number(-0.0),
            [only] => only,
            _ => self.intern(Op::Sum, &terms),
        }
    }

    pub fn may_be_negative_zero(&self, id: ExprId) -> bool {
        match self.op(id) {
            Op::Number(number) => number.get() == 0.0 && number.get().is_sign_negative(),
            Op::Total(_) | Op::Steps | Op::Time => false,
            Op::Sum if self.traits(id).size <= LARGEST_INSPECTED => self
                .operands(id)
                .iter()
                .all(|&term| self.may_be_negative_zero(term)),
            _ => !self.traits(id).is_truth,
        }
    }
}
