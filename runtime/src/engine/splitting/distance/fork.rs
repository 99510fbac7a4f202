//! Finds where the ways to the goal part, and which of them are alike.
//!
//! Ways of one shape, such as equal units of a plant, count as one. Ways are of one *kind* if they
//! read the same arrays, variables and processes: the units are one kind, and the power supply another.

use std::hash::BuildHasher;

use indexmap::IndexMap;
use pflan_ir::Ir;
use pflan_ir::access::{self, Input};
use pflan_ir::ids::ExprId;
use rustc_hash::FxBuildHasher;

use super::shape::{Shape, shapes_of};
use super::term::{Term, TermId};

/// Each kind takes a pilot and runs of its own, and each way a survey. Beyond these numbers,
/// some are taken together.
const MOST_KINDS: usize = 8;
const MOST_WAYS_OF_A_KIND: usize = 64;

#[derive(Clone, PartialEq)]
pub struct Fork {
    /// The term that takes the nearest way.
    pub least: TermId,
    pub ways: Vec<Way>,
}

#[derive(Clone, PartialEq)]
pub struct Way {
    pub kind: usize,
    /// Its distance is the least of these.
    pub terms: Vec<TermId>,
}

/// A set of names, each as one bit. Names that share their bit only merge kinds.
type Names = u128;

impl Fork {
    pub fn find(ir: &Ir, terms: &[Term], root: TermId) -> Option<Fork> {
        let (names, shapes) = (names_read(ir, terms), shapes_of(ir, terms));
        let (mut pending, mut is_seen) = (vec![root], vec![false; terms.len()]);
        while let Some(term) = pending.pop() {
            if std::mem::replace(&mut is_seen[term], true) {
                continue;
            }
            match &terms[term] {
                &Term::Unless(_, _, cost) => pending.push(cost),
                Term::Sum(parts) => pending.extend(parts.iter().rev()),
                Term::Least(_) => {
                    let ways = ways_of(terms, term, &names, &shapes);
                    if ways.len() > 1 {
                        return Some(Fork { least: term, ways });
                    }
                }
                _ => {}
            }
        }
        None
    }
}

fn ways_of(terms: &[Term], least: TermId, names: &[Names], shapes: &[Shape]) -> Vec<Way> {
    let mut kinds = IndexMap::<Names, IndexMap<Shape, Vec<TermId>>>::new();
    let (mut pending, mut is_seen) = (vec![least], vec![false; terms.len()]);
    while let Some(way) = pending.pop() {
        let shape = match &terms[way] {
            _ if std::mem::replace(&mut is_seen[way], true) => continue,
            Term::Least(ways) if !is_way_of_a_part(terms, ways) => {
                pending.extend(ways.iter().rev());
                continue;
            }
            // All these are always equally near.
            Term::Move(_) => Shape::default(),
            _ => shapes[way],
        };
        let kind = kinds.entry(names[way]).or_default();
        kind.entry(shape).or_default().push(way);
    }
    let ways = kinds.into_values().enumerate().flat_map(|(kind, shapes)| {
        let shapes = Vec::from_iter(shapes.into_values());
        let together = shapes.chunks(shapes.len().div_ceil(MOST_WAYS_OF_A_KIND));
        Vec::from_iter(together.map(|terms| Way {
            kind: kind % MOST_KINDS,
            terms: terms.concat(),
        }))
    });
    ways.collect()
}

/// Whether these are the places where one part may stand, and so no choice of ways.
fn is_way_of_a_part(terms: &[Term], ways: &[TermId]) -> bool {
    ways.iter().any(|&way| matches!(terms[way], Term::At(..)))
}

/// For each term.
fn names_read(ir: &Ir, terms: &[Term]) -> Vec<Names> {
    let of_tests = |tests: &[ExprId]| {
        let reads = access::reads(&ir.exprs, tests.iter().copied()).into_iter();
        reads.fold(0, |all, input| match input {
            Input::Variable(first) | Input::AnyElement { first, .. } => {
                all | name(&ir.variables[first].name)
            }
            _ => all,
        })
    };
    let mut names: Vec<Names> = Vec::with_capacity(terms.len());
    for term in terms {
        names.push(match term {
            Term::Constant(_) | Term::Move(_) | Term::Fraction(_) | Term::EnabledMoves => 0,
            &Term::Unless(test, _, cost) => of_tests(&[test]) | names[cost],
            Term::Gap { sides, .. } => of_tests(sides),
            Term::Sum(parts) | Term::Least(parts) | Term::Cheapest(_, parts) => {
                parts.iter().fold(0, |all, &part| all | names[part])
            }
            &Term::At(location, cost) => {
                name(&ir.control.locations[location].process) | names[cost]
            }
        });
    }
    names
}

/// Leaves out an index or arguments.
fn name(text: &str) -> Names {
    let stem = text.split(['[', '(']).next().unwrap_or(text);
    1 << (FxBuildHasher.hash_one(stem) % u64::from(Names::BITS - 1))
}
