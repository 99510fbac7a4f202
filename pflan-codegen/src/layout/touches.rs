//! The dependency graph: which rates a step makes stale, and which refusals it lifts.
//!
//! Each point and each urn has one bit of a word, shared with others in a large model. The bits
//! flow down from the expressions that they stand for to the features and variables that those
//! read. An urn cares only about changes that can turn a condition true.

use pflan_syntax::ast::Comparison;

use super::PointLayout;
use crate::expr::{Function, Op};
use crate::ids::{AttributeId, ExprId, FeatureId, Id, IdVec, PointId, VariableId};
use crate::lower::{Lowered, Transition};

/// Bit 0 is the kernel's own.
const POINT_BITS: std::ops::Range<usize> = 1..52;
const URN_BITS: std::ops::Range<usize> = 52..64;

/// Who cares if a value goes up, and who if it goes down.
#[derive(Clone, Copy, Default)]
struct Interest {
    up: u64,
    down: u64,
}

impl Interest {
    fn both(bits: u64) -> Self {
        Interest {
            up: bits,
            down: bits,
        }
    }

    fn any(self) -> u64 {
        self.up | self.down
    }

    fn flipped(self) -> Self {
        Interest {
            up: self.down,
            down: self.up,
        }
    }

    fn add(&mut self, other: Interest) {
        self.up |= other.up;
        self.down |= other.down;
    }
}

pub struct Touches {
    features: IdVec<FeatureId, Interest>,
    every_feature: Interest,
    attributes: IdVec<AttributeId, Interest>,
    variables: IdVec<VariableId, u64>,
}

impl Touches {
    pub fn point_bit(point: PointId) -> u64 {
        1 << (POINT_BITS.start + point.index() % POINT_BITS.len())
    }

    /// Whether no two points depend on the same bit.
    pub fn tells_apart(points: &IdVec<PointId, PointLayout>) -> bool {
        points.len() <= POINT_BITS.len() && points.values().all(|point| point.urns.is_empty())
    }

    /// Urns are numbered through all points in order.
    pub fn urn_bit(urn: usize) -> u64 {
        1 << (URN_BITS.start + urn % URN_BITS.len())
    }

    pub fn new(lowered: &Lowered, points: &IdVec<PointId, PointLayout>) -> Self {
        let model = &lowered.model;
        let mut interests: IdVec<ExprId, _> = (0..model.exprs.len())
            .map(|_| Interest::default())
            .collect();
        for (point, layout) in points.iter() {
            let weights = layout
                .weighed
                .iter()
                .map(|edge| lowered.transitions[&edge.prefix].weight);
            for read in weights.chain(layout.urns.iter().map(|urn| urn.factor)) {
                interests[read].add(Interest::both(Touches::point_bit(point)));
            }
        }
        for (number, urn) in points.values().flat_map(|layout| &layout.urns).enumerate() {
            for transition in urn
                .edges
                .iter()
                .map(|(edge, _)| &lowered.transitions[&edge.prefix])
            {
                for condition in transition.before.iter().chain(&transition.after) {
                    interests[condition.test].up |= Touches::urn_bit(number);
                }
            }
        }
        let mut touches = Touches {
            features: model.features.ids().map(|_| Interest::default()).collect(),
            every_feature: Interest::default(),
            attributes: model
                .attributes
                .ids()
                .map(|_| Interest::default())
                .collect(),
            variables: model.variables.ids().map(|_| 0).collect(),
        };
        // An operand's id is below its parent's.
        for id in (0..model.exprs.len()).rev().map(ExprId::new) {
            if interests[id].any() != 0 {
                touches.pass_down(lowered, id, &mut interests);
            }
        }
        touches
    }

    pub fn of(&self, lowered: &Lowered, transition: &Transition) -> u64 {
        let model = &lowered.model;
        let interest_in = |feature: FeatureId| {
            let mut interest = self.features[feature];
            interest.add(self.every_feature);
            for (id, attribute) in model.attributes.iter() {
                match attribute.digits(feature).signum() {
                    1 => interest.add(self.attributes[id]),
                    -1 => interest.add(self.attributes[id].flipped()),
                    _ => {}
                }
            }
            interest
        };
        let targets = transition
            .updates
            .iter()
            .flat_map(|update| model.exprs.variables_of(update.target));
        targets.fold(0, |bits, variable| bits | self.variables[variable])
            | transition
                .installs
                .map_or(0, |feature| interest_in(feature).up)
            | transition
                .uninstalls
                .map_or(0, |feature| interest_in(feature).down)
    }

    fn pass_down(
        &mut self,
        lowered: &Lowered,
        id: ExprId,
        interests: &mut IdVec<ExprId, Interest>,
    ) {
        let exprs = &lowered.model.exprs;
        let interest = interests[id];
        let either_way = Interest::both(interest.any());
        match exprs.op(id) {
            Op::Installed(feature) => self.features[feature].add(interest),
            Op::Total(total) => self.attributes[total.attribute].add(interest),
            Op::Satisfiable { .. } => self.every_feature.add(interest.flipped()),
            _ => exprs
                .variables_of(id)
                .for_each(|variable| self.variables[variable] |= interest.any()),
        }
        for (position, &operand) in exprs.operands(id).iter().enumerate() {
            interests[operand].add(match (exprs.op(id), position) {
                (Op::And | Op::Or | Op::Sum, _)
                | (Op::Compare(Comparison::Greater | Comparison::GreaterOrEqual), 0)
                | (Op::Compare(Comparison::Less | Comparison::LessOrEqual), 1) => interest,
                (Op::Not | Op::Function(Function::Negate), _)
                | (Op::Compare(Comparison::Greater | Comparison::GreaterOrEqual), 1)
                | (Op::Compare(Comparison::Less | Comparison::LessOrEqual), 0) => {
                    interest.flipped()
                }
                _ => either_way,
            });
        }
    }
}
