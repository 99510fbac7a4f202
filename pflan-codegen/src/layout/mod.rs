//! Arranges a lowered model for the kernel: which prefixes share code, which edges lie in urns,
//! and what each step makes stale.

mod graph;
mod observations;
mod shape;
mod touches;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

pub use graph::Graph;
pub use observations::Observations;
pub use shape::{Run, Shapes};
pub use touches::Touches;

use crate::automata::Edge;
use crate::expr::{Exprs, Function, Op};
use crate::ids::{ExprId, IdVec, PointId, PrefixId};
use crate::lower::{Lowered, Transition};

/// From this many pieces of one shape, they share their code and differ only in data.
pub const FEWEST_ROLLED: usize = 12;

/// From this many edges, drawing first and testing afterwards beats testing them all.
const FEWEST_IN_URN: usize = 256;
const FEWEST_IN_URN_WITH_SOLVER: usize = 8;

pub struct Layout {
    pub shapes: Shapes,
    /// The prefixes of each piece of code. A prefix's place in the list is its row.
    pub codes: Vec<Vec<PrefixId>>,
    pub places: FxHashMap<PrefixId, Place>,
    pub points: IdVec<PointId, PointLayout>,
    pub touches: Touches,
    pub graph: Option<Graph>,
    pub observations: Observations,
}

#[derive(Clone, Copy)]
pub struct Place {
    pub code: usize,
    pub row: usize,
}

pub struct PointLayout {
    /// The edges that are weighed one by one, with those of one code together.
    pub weighed: Vec<Edge>,
    pub urns: Vec<Urn>,
}

pub struct Urn {
    pub factor: ExprId,
    /// Each with the constant by which its rate exceeds the factor.
    pub edges: Vec<(Edge, f64)>,
}

/// In the order of the kernel's table.
pub fn edges_of(points: &IdVec<PointId, PointLayout>) -> impl Iterator<Item = &Edge> {
    points.values().flat_map(|point| {
        let in_urns = point.urns.iter().flat_map(|urn| &urn.edges);
        point.weighed.iter().chain(in_urns.map(|(edge, _)| edge))
    })
}

pub fn lay_out(lowered: &mut Lowered) -> Layout {
    let one = lowered.model.exprs.number(1.0);
    let mut shapes = Shapes::default();
    let codes = group(lowered.transitions.iter().map(|(&prefix, transition)| {
        (
            shapes.of_transition(&lowered.model.exprs, transition),
            prefix,
        )
    }));
    let mut places = FxHashMap::default();
    for (code, prefixes) in codes.iter().enumerate() {
        places.extend(
            prefixes
                .iter()
                .enumerate()
                .map(|(row, &prefix)| (prefix, Place { code, row })),
        );
    }
    let points = lowered.automata.points.values().map(|point| {
        let mut layout = split(lowered, &point.edges, one);
        layout.weighed.sort_by_key(|edge| places[&edge.prefix].code);
        layout
    });
    let points: IdVec<_, _> = points.collect();
    let graph = Graph::new(lowered, &points);
    let factors = points
        .values()
        .flat_map(|point| &point.urns)
        .map(|urn| urn.factor);
    let signals = graph.iter().flat_map(|graph| &graph.signals).copied();
    let observations = Observations::new(lowered, factors.chain(signals), &mut shapes);
    Layout {
        touches: Touches::new(lowered, &points),
        graph,
        shapes,
        codes,
        places,
        points,
        observations,
    }
}

/// Keeps the items of a frequent key together, and every other item alone.
fn group<Key: std::hash::Hash + Eq, T>(items: impl Iterator<Item = (Key, T)>) -> Vec<Vec<T>> {
    let mut by_key = IndexMap::<Key, Vec<(usize, T)>>::new();
    for (position, (key, item)) in items.enumerate() {
        by_key.entry(key).or_default().push((position, item));
    }
    let mut groups = Vec::new();
    for items in by_key.into_values() {
        match items.len() >= FEWEST_ROLLED {
            true => groups.push(items),
            false => groups.extend(items.into_iter().map(|item| vec![item])),
        }
    }
    groups.sort_by_key(|items| items[0].0);
    let without_positions =
        |items: Vec<(usize, T)>| items.into_iter().map(|(_, item)| item).collect();
    groups.into_iter().map(without_positions).collect()
}

fn split(lowered: &Lowered, edges: &[Edge], one: ExprId) -> PointLayout {
    let exprs = &lowered.model.exprs;
    let traits = |edge: &Edge| exprs.traits(lowered.transitions[&edge.prefix].weight);
    let mut candidates = IndexMap::<_, Vec<_>>::new();
    let mut layout = PointLayout {
        weighed: Vec::new(),
        urns: Vec::new(),
    };
    for &edge in edges {
        let transition = &lowered.transitions[&edge.prefix];
        // Installs and uninstalls are enabled again by opposite changes, so they get an urn each.
        let kind = (
            transition.installs.is_some(),
            transition.uninstalls.is_some(),
        );
        match factored(exprs, transition, one) {
            Some((weight, factor)) => candidates
                .entry((factor, kind))
                .or_default()
                .push((edge, weight)),
            None => layout.weighed.push(edge),
        }
    }
    for ((factor, _), edges) in candidates {
        let asking = edges
            .iter()
            .filter(|(edge, _)| traits(edge).asks_solver)
            .count();
        if edges.len() >= FEWEST_IN_URN || asking >= FEWEST_IN_URN_WITH_SOLVER {
            layout.urns.push(Urn { factor, edges });
        } else {
            layout
                .weighed
                .extend(edges.into_iter().map(|(edge, _)| edge));
        }
    }
    layout
}

/// The rate as a constant times a factor, if the prefix may lie in an urn.
fn factored(exprs: &Exprs, transition: &Transition, one: ExprId) -> Option<(f64, ExprId)> {
    let mut conditions = transition.before.iter().chain(&transition.after);
    let may_fault = conditions.any(|condition| exprs.traits(condition.test).may_fault);
    // An edge that is never drawn shows no fault, so only the solver's cost justifies the risk.
    if exprs.traits(transition.rate).may_fault
        || (may_fault && !exprs.traits(transition.weight).asks_solver)
    {
        return None;
    }
    let rate = transition.rate;
    let (weight, factor) = match (exprs.constant(rate), exprs.op(rate), exprs.operands(rate)) {
        (Some(weight), ..) => (weight, one),
        (_, Op::Function(Function::Multiply), &[left, right]) => {
            match (exprs.constant(left), exprs.constant(right)) {
                (Some(weight), _) => (weight, right),
                (_, Some(weight)) => (weight, left),
                _ => (1.0, rate),
            }
        }
        _ => (1.0, rate),
    };
    (weight >= 0.0 && weight.is_finite()).then_some((weight, factor))
}
