//! The shape of an expression: all of it but its numbers and names.
//!
//! Expressions of one shape can share their code, so that a loop over 18,000 features is emitted
//! once, with its features as data.

use indexmap::{IndexMap, IndexSet};
use pflan_solver::Literal;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::FEWEST_ROLLED;
use crate::expr::{Exprs, Number, Op, Total};
use crate::ids::{ActionId, ExprId, FeatureId, ParameterId, SiteId, VariableId};
use crate::lower::Transition;
use crate::model::Update;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape(usize);

/// Operands of one shape in a long `and`, `or` or sum.
pub type Run = Vec<ExprId>;

#[derive(PartialEq, Eq, Hash)]
pub struct TransitionShape {
    weight: Shape,
    installs: bool,
    uninstalls: bool,
    updates: Vec<(Shape, Shape)>,
    conflict: Option<Shape>,
}

#[derive(Default)]
pub struct Shapes {
    /// A blank operator, whether its operands come in runs, and their shapes.
    known: IndexSet<(Op, bool, Vec<Shape>), FxBuildHasher>,
    of_expr: FxHashMap<ExprId, Shape>,
}

impl Shapes {
    pub fn of(&mut self, exprs: &Exprs, id: ExprId) -> Shape {
        if let Some(&shape) = self.of_expr.get(&id) {
            return shape;
        }
        let runs = self.runs(exprs, id);
        let parts = match &runs {
            Some(runs) => runs.iter().map(|run| run[0]).collect(),
            None => exprs.operands(id).to_vec(),
        };
        let parts = parts.into_iter().map(|part| self.of(exprs, part)).collect();
        let shape = Shape(
            self.known
                .insert_full((blank(exprs.op(id)), runs.is_some(), parts))
                .0,
        );
        self.of_expr.insert(id, shape);
        shape
    }

    /// The operands of a long list by shape. The lengths of the runs are no part of its own shape.
    pub fn runs(&mut self, exprs: &Exprs, id: ExprId) -> Option<Vec<Run>> {
        let operands = exprs.operands(id);
        if !matches!(exprs.op(id), Op::And | Op::Or | Op::Sum) || operands.len() < FEWEST_ROLLED {
            return None;
        }
        let shaped: Vec<_> = operands
            .iter()
            .map(|&one| (self.of(exprs, one), one))
            .collect();
        if exprs.traits(id).may_fault && exprs.op(id) != Op::Sum {
            // One operand may shield the next, so their order must stay.
            let runs = shaped.chunk_by(|left, right| left.0 == right.0);
            return Some(
                runs.map(|run| run.iter().map(|&(_, one)| one).collect())
                    .collect(),
            );
        }
        let mut runs = IndexMap::<Shape, Run>::new();
        for (shape, operand) in shaped {
            runs.entry(shape).or_default().push(operand);
        }
        Some(runs.into_values().collect())
    }

    pub fn of_update(&mut self, exprs: &Exprs, update: &Update) -> (Shape, Shape) {
        (self.of(exprs, update.target), self.of(exprs, update.value))
    }

    pub fn of_transition(&mut self, exprs: &Exprs, transition: &Transition) -> TransitionShape {
        TransitionShape {
            weight: self.of(exprs, transition.weight),
            installs: transition.installs.is_some(),
            uninstalls: transition.uninstalls.is_some(),
            updates: transition
                .updates
                .iter()
                .map(|update| self.of_update(exprs, update))
                .collect(),
            conflict: transition.conflict.map(|(test, _)| self.of(exprs, test)),
        }
    }
}

/// The operator without what can be data.
fn blank(op: Op) -> Op {
    let feature = |feature: Option<FeatureId>| feature.map(|_| FeatureId(0));
    let site = SiteId(0);
    match op {
        Op::Number(_) => Op::Number(Number::new(0.0)),
        Op::Parameter(_) => Op::Parameter(ParameterId(0)),
        Op::Variable(_) => Op::Variable(VariableId(0)),
        Op::Element { .. } => Op::Element {
            first: VariableId(0),
            length: 0,
        },
        Op::Installed(_) => Op::Installed(FeatureId(0)),
        Op::Total(total) => Op::Total(Total {
            added: feature(total.added),
            removed: feature(total.removed),
            ..total
        }),
        Op::LastAction(_) => Op::LastAction(ActionId(0)),
        Op::Index { .. } => Op::Index { length: 0, site },
        Op::Finite(_) => Op::Finite(site),
        Op::Rate(_) => Op::Rate(site),
        Op::Table { .. } => Op::Table { start: 0 },
        Op::Diagram { .. } => Op::Diagram { root: 0 },
        Op::Satisfiable { dropped } => Op::Satisfiable {
            dropped: feature(dropped),
        },
        Op::Assume(_) => Op::Assume(Literal(0)),
        _ => op,
    }
}
