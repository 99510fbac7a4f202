//! Decides which edges are drawn from rejection sets, and gathers their terms into sets.

use indexmap::IndexMap;
use pflan_ir::{Edge, Ir, Level, Member, RejectionSet};
use rustc_hash::FxHashMap;

use super::Thresholds;
use super::factoring::{self, Factored};
use super::invalidation;
use super::observer::Observer;
use super::ordered::{self, Ordered, Pattern};
use super::passes::Passes;
use crate::ids::{ExprId, IdVec, LocationId, TransitionId};

/// From so many members that share nothing that changes, a location has a set to itself.
const FEWEST_LOCAL_MEMBERS: usize = 4;

/// Members of one weight get a set of their own if they are one in this many.
const MOST_WEIGHTS_APART: usize = 4;

/// The edges of a location that are not joint.
#[derive(Default)]
pub struct SingleEdges {
    pub cached: Vec<Edge>,
    pub drawn: Vec<Edge>,
}

/// What the members of a set have in common.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    is_immediate: bool,
    shared: Option<ExprId>,
    patterns: [Option<Pattern>; 2],
    /// Whether it installs, whether it uninstalls, and which of its edge's terms it is. Members that
    /// differ in these tend to be readmitted by opposite changes.
    kind: (bool, bool, usize),
}

struct Candidate {
    location: LocationId,
    /// Its place among the location's drawn edges.
    edge: usize,
    term: Factored,
}

pub fn gather(
    ir: &mut Ir,
    family_of: &IdVec<TransitionId, usize>,
    thresholds: &Thresholds,
    observer: &mut Observer,
    passes: &mut Passes,
) -> (IdVec<LocationId, SingleEdges>, Vec<RejectionSet>) {
    let draws_all = draws_all(ir, thresholds);
    let mut edges: IdVec<_, SingleEdges> = IdVec::default();
    let mut considered = Vec::new();
    for (id, location) in ir.control.locations.iter() {
        let mut single = Vec::from_iter(
            location
                .edges
                .iter()
                .copied()
                .filter(|one| one.port.is_none()),
        );
        single.sort_by_key(|edge| family_of[edge.transition]);
        let asking = single.iter().filter(|edge| asks_solver(ir, edge)).count();
        let is_large = asking >= thresholds.solver_edges || single.len() >= thresholds.edges;
        edges.push(SingleEdges::default());
        match draws_all || is_large {
            true => considered.extend(single.into_iter().map(|edge| (id, edge))),
            false => edges[id].cached = single,
        }
    }
    let listed = Vec::from_iter(considered.iter().map(|(_, edge)| edge.transition));
    let sums = factoring::factor(ir, &listed, thresholds);

    let mut groups = IndexMap::<Key, Vec<Candidate>>::new();
    for ((location, edge), sum) in considered.into_iter().zip(sums) {
        let transition = &ir.transitions[edge.transition];
        passes.note_terms(ir, transition, &sum);
        // In a pass, an entry of the cache costs a tenth of what a member does.
        let is_slow = |term: &Factored| term.costly.is_some();
        if !draws_all && !asks_solver(ir, &edge) && sum.iter().any(is_slow) {
            edges[location].cached.push(edge);
            continue;
        }
        let installs = transition.installs.is_some() || transition.configures.is_some();
        for (position, term) in sum.into_iter().enumerate() {
            let key = Key {
                is_immediate: transition.is_immediate,
                shared: term.shared,
                patterns: [leading(&term), trailing(&term)].map(|test| Some(test?.pattern.clone())),
                kind: (installs, transition.uninstalls.is_some(), position),
            };
            let edge = edges[location].drawn.len();
            groups.entry(key).or_default().push(Candidate {
                location,
                edge,
                term,
            });
        }
        edges[location].drawn.push(edge);
    }
    groups.sort_by(|left, _, right, _| left.is_immediate.cmp(&right.is_immediate));
    let mut sets = Vec::new();
    for (key, group) in groups {
        let local = by_location(ir, group).into_iter();
        let parts = Vec::from_iter(local.flat_map(|one| by_weight(ir, one, thresholds)));
        for candidates in parts {
            sets.push(build(ir, observer, &key, candidates, sets.len()));
        }
    }
    (edges, sets)
}

fn asks_solver(ir: &Ir, edge: &Edge) -> bool {
    let weight = ir.transitions[edge.transition].weight;
    ir.exprs.traits(weight).asks_solver
}

/// Whether looking at every slot in each step would cost too much.
fn draws_all(ir: &Ir, thresholds: &Thresholds) -> bool {
    let locations = ir.control.locations.values();
    let asking = locations.filter(|one| one.edges.iter().any(|edge| asks_solver(ir, edge)));
    let slots = std::collections::BTreeSet::from_iter(asking.map(|location| location.slot));
    ir.control.slots >= thresholds.slots || slots.len() >= thresholds.solver_edges
}

/// Whether a member has its whole weight or none.
fn is_all_or_nothing(ir: &Ir, term: &Factored) -> bool {
    term.own.is_none_or(|own| ir.exprs.traits(own).is_truth)
}

fn leading(term: &Factored) -> Option<&Ordered> {
    Some(&term.window.as_ref()?.leading)
}

fn trailing(term: &Factored) -> Option<&Ordered> {
    term.window.as_ref()?.trailing.as_ref()
}

/// A part that enters a location updates each member there, unless they form a set of their own. But
/// then a change of the factor updates each such set. The smaller of the two numbers decides.
fn by_location(ir: &Ir, group: Vec<Candidate>) -> Vec<Vec<Candidate>> {
    let is_steady = group.iter().all(|Candidate { term, .. }| {
        term.window.is_none() && term.shared.is_none_or(|shared| ir.exprs.is_static(shared))
    });
    let mut local = IndexMap::<LocationId, Vec<Candidate>>::new();
    for candidate in group {
        local.entry(candidate.location).or_default().push(candidate);
    }
    let fewest = if is_steady {
        FEWEST_LOCAL_MEMBERS
    } else {
        local.len()
    };
    let (mut sets, small): (Vec<_>, Vec<_>) =
        local.into_values().partition(|one| one.len() >= fewest);
    sets.extend((!small.is_empty()).then(|| small.into_iter().flatten().collect()));
    sets
}

/// A set whose members have one weight needs no tree of sums, so a common weight gets its own set.
fn by_weight(ir: &Ir, group: Vec<Candidate>, thresholds: &Thresholds) -> Vec<Vec<Candidate>> {
    let weight = |Candidate { term, .. }: &Candidate| {
        (is_all_or_nothing(ir, term) && term.window.is_none()).then_some(term.weight.to_bits())
    };
    let mut counts = FxHashMap::<Option<u64>, usize>::default();
    (group.iter()).for_each(|one| *counts.entry(weight(one)).or_default() += 1);
    let fewest = thresholds.edges.max(group.len() / MOST_WEIGHTS_APART);
    let mut parts = IndexMap::<Option<u64>, Vec<Candidate>>::new();
    for candidate in group {
        let part = weight(&candidate).filter(|&one| counts[&Some(one)] >= fewest);
        parts.entry(part).or_default().push(candidate);
    }
    parts.into_values().collect()
}

fn build(
    ir: &mut Ir,
    observer: &mut Observer,
    key: &Key,
    mut candidates: Vec<Candidate>,
    number: usize,
) -> RejectionSet {
    let key_of = |one: &Candidate| leading(&one.term).map_or(0.0, |test| test.key);
    candidates.sort_by(|left, right| key_of(left).total_cmp(&key_of(right)));
    let (mut levels, mut leading_tests) = (Vec::new(), Vec::new());
    // A level's trailing test is the easiest so far, so that it holds at all later levels too.
    let (mut end, mut easiest) = (0, None::<&Ordered>);
    for level in candidates.chunk_by(|left, right| key_of(left) == key_of(right)) {
        let Some(leading) = leading(&level[0].term) else {
            break;
        };
        let trailing = level.iter().filter_map(|one| trailing(&one.term));
        easiest = trailing
            .chain(easiest)
            .min_by(|left, right| left.key.total_cmp(&right.key));
        end += level.len();
        leading_tests.push(leading);
        levels.push(Level {
            end,
            leading_test: observer.observe(ir, leading.test),
            trailing_test: easiest.map(|one| observer.observe(ir, one.test)),
        });
    }
    let guess = ordered::count_holding(&mut ir.exprs, &leading_tests);
    let first = &candidates[0];
    let is_local = candidates.iter().all(|one| one.location == first.location);
    let is_uniform = candidates.iter().all(|Candidate { location, term, .. }| {
        term.weight == first.term.weight
            && is_all_or_nothing(ir, term)
            && (is_local || !ir.control.locations[*location].is_counted)
    });
    let mut observe = |expr: Option<ExprId>| Some(observer.observe(ir, expr?));
    // The chances are numbered in a pass of their own, so that their numbers are consecutive.
    let chances = Vec::from_iter(candidates.iter().map(|one| observe(one.term.chance)));
    let members = candidates.iter().zip(chances).map(|(one, chance)| Member {
        location: one.location,
        edge: one.edge,
        weight: one.term.weight,
        own: observe(one.term.own),
        chance,
    });
    RejectionSet {
        members: members.collect(),
        bit: invalidation::set_bit(number),
        is_immediate: key.is_immediate,
        factor: observe(key.shared),
        guess: observe(guess),
        location: is_local.then_some(first.location),
        uniform_weight: (is_uniform && levels.is_empty()).then_some(first.term.weight),
        levels,
    }
}
