//! Builds expressions, simplifying where that changes no value.

use pflan_syntax::ast::Comparison;
use rustc_hash::FxHashSet;

use super::{Exprs, Function, Number, Op};
use crate::ids::{ExprId, VariableId};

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
                Op::Bool(holds) if holds == decisive => return operand,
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
        let is_truth =
            |id| self.traits(id).is_truth || matches!(self.constant(id), Some(0.0 | 1.0));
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
                    (always, _) => self.bool(always),
                }
            }
            _ => self.fold(op, &[left, right]),
        }
    }

    fn sum(&mut self, operands: &[ExprId]) -> ExprId {
        let mut terms = Vec::new();
        for &operand in operands {
            let so_far = match terms[..] {
                [only] => self.constant(only),
                _ => None,
            };
            match (so_far, self.constant(operand)) {
                (_, Some(0.0)) => {}
                (Some(sum), Some(term)) => terms[0] = self.number(sum + term),
                _ => terms.push(operand),
            }
        }
        match terms[..] {
            [] => self.number(0.0),
            [only] => only,
            _ => self.intern(Op::Sum, &terms),
        }
    }
}

/// The comparison that says the same with its operands swapped.
pub fn mirrored(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::Greater,
        Comparison::LessOrEqual => Comparison::GreaterOrEqual,
        Comparison::Greater => Comparison::Less,
        Comparison::GreaterOrEqual => Comparison::LessOrEqual,
        Comparison::Equal | Comparison::NotEqual => comparison,
    }
}
