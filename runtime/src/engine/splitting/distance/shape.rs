//! Hashes that are equal for copies of one part of a model, and differ for parts that behave unlike.
//!
//! A variable's shape is its first value and the shapes of the moves that write it. A move's shape
//! is its rate, guards and updates, and where it is offered. Each round of refinement takes in one
//! more link of that circle.

use std::hash::{BuildHasher, Hash};

use pflan_ir::expr::Op;
use pflan_ir::ids::{ExprId, IdVec, LocationId, TransitionId, VariableId};
use pflan_ir::{Ir, Target};
use rustc_hash::FxBuildHasher;

use super::term::Term;

const ROUNDS: usize = 4;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Shape(u64);

impl Shape {
    fn of(parts: impl Hash) -> Self {
        Shape(FxBuildHasher.hash_one(parts))
    }

    /// The order in which parts are added does not matter.
    fn add(&mut self, part: Shape) {
        self.0 = self.0.wrapping_add(Shape::of(part).0);
    }

    fn sum(parts: impl Iterator<Item = Shape>) -> Self {
        let mut sum = Shape::default();
        parts.for_each(|part| sum.add(part));
        sum
    }
}

/// The shape of each term.
pub fn shapes_of(ir: &Ir, terms: &[Term]) -> Vec<Shape> {
    let mut model = Shapes {
        variables: (ir.variables.values())
            .map(|one| Shape::of(one.initial.to_bits()))
            .collect(),
        locations: (ir.control.locations.values())
            .map(|_| Shape::default())
            .collect(),
        exprs: IdVec::default(),
        transitions: IdVec::default(),
    };
    (0..ROUNDS).for_each(|_| model.refine(ir));
    let mut shapes = Vec::with_capacity(terms.len());
    for term in terms {
        let own = match *term {
            Term::Constant(value) => Shape::of(value.to_bits()),
            Term::Move(transition) => model.transitions[transition],
            Term::Unless(test, wanted, _) => Shape::of((model.exprs[test], wanted)),
            Term::Gap { sides, .. } => Shape::of(sides.map(|side| model.exprs[side])),
            Term::Cheapest(count, _) => Shape::of(count),
            Term::At(location, _) => model.locations[location],
            Term::Sum(_) | Term::Least(_) | Term::Fraction(_) | Term::EnabledMoves => {
                Shape::default()
            }
        };
        let inputs = Shape::sum(term.inputs().iter().map(|&input| shapes[input]));
        shapes.push(Shape::of((std::mem::discriminant(term), own, inputs)));
    }
    shapes
}

struct Shapes {
    variables: IdVec<VariableId, Shape>,
    locations: IdVec<LocationId, Shape>,
    exprs: IdVec<ExprId, Shape>,
    transitions: IdVec<TransitionId, Shape>,
}

impl Shapes {
    fn refine(&mut self, ir: &Ir) {
        self.exprs = IdVec::default();
        for id in ir.exprs.ids() {
            let shape = self.of_expression(ir.exprs.op(id), ir.exprs.operands(id));
            self.exprs.push(shape);
        }
        let transitions = ir.transitions.values().map(|one| {
            let updates = Shape::sum(one.updates.iter().map(|update| self.exprs[update.value]));
            Shape::of((self.exprs[one.weight], one.is_immediate, updates))
        });
        self.transitions = transitions.collect();
        self.refine_control(ir);
        for (id, transition) in ir.transitions.iter() {
            for update in &transition.updates {
                for variable in ir.exprs.variables_of(update.target) {
                    self.variables[variable].add(self.transitions[id]);
                }
            }
        }
    }

    fn refine_control(&mut self, ir: &Ir) {
        let locations = ir.control.locations.values().map(|location| {
            Shape::sum(location.edges.iter().map(|edge| {
                let next = match edge.target {
                    Target::Location(next) => self.locations[next],
                    _ => Shape::default(),
                };
                Shape::of((self.transitions[edge.transition], next))
            }))
        });
        self.locations = locations.collect();
        for (id, location) in ir.control.locations.iter() {
            for edge in &location.edges {
                self.transitions[edge.transition].add(self.locations[id]);
            }
        }
    }

    /// No two features are alike, since a product may have one and lack the other.
    fn of_expression(&self, op: Op, operands: &[ExprId]) -> Shape {
        let own = match op {
            Op::Variable(variable) => self.variables[variable],
            Op::Index { .. } | Op::Finite(_) | Op::Rate(_) | Op::Ensure(_) => Shape::default(),
            _ => Shape::of(op),
        };
        let operands = operands.iter().map(|&operand| self.exprs[operand]);
        match op {
            Op::And | Op::Or | Op::Sum => Shape::of((own, Shape::sum(operands))),
            _ => operands.fold(own, |all, operand| Shape::of((all, operand))),
        }
    }
}
