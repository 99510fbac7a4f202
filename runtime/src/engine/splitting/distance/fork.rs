//! Finds where the ways to the goal part, and sorts them into failure modes.
//!
//! Ways are of one mode if they read the same arrays, variables and processes. So the units of a
//! plant are one mode, which one importance serves well, and its power supply is another.

use std::hash::BuildHasher;

use indexmap::IndexMap;
use pflan_ir::Ir;
use pflan_ir::access::{self, Input};
use pflan_ir::ids::ExprId;
use rustc_hash::FxBuildHasher;

use super::term::{Term, TermId};

/// Each takes a pilot and runs of its own. Beyond this many, some are taken together.
const MOST_MODES: usize = 8;

#[derive(Clone, PartialEq)]
pub struct Fork {
    /// The term that takes the nearest way.
    pub least: TermId,
    /// The ways of each mode.
    pub modes: Vec<Vec<TermId>>,
}

/// A set of names, each as one bit. Names that share their bit only merge modes.
type Names = u128;

impl Fork {
    /// Before a window opens, a flag may have long been set, and no longer tells by which move.
    pub fn find(ir: &Ir, terms: &[Term], root: TermId, has_window: bool) -> Option<Fork> {
        let names = names_read(ir, terms);
        let (mut pending, mut is_seen) = (vec![root], vec![false; terms.len()]);
        while let Some(term) = pending.pop() {
            if std::mem::replace(&mut is_seen[term], true) {
                continue;
            }
            match &terms[term] {
                &Term::Unless(_, _, cost) if !has_window => pending.push(cost),
                Term::Sum(parts) => pending.extend(parts.iter().rev()),
                Term::Least(_) => {
                    let modes = modes_of(terms, term, &names);
                    if modes.len() > 1 {
                        return Some(Fork { least: term, modes });
                    }
                }
                _ => {}
            }
        }
        None
    }
}

fn modes_of(terms: &[Term], least: TermId, names: &[Names]) -> Vec<Vec<TermId>> {
    let mut kinds = IndexMap::<Names, Vec<TermId>>::new();
    let (mut pending, mut is_seen) = (vec![least], vec![false; terms.len()]);
    while let Some(way) = pending.pop() {
        match &terms[way] {
            _ if std::mem::replace(&mut is_seen[way], true) => {}
            Term::Least(ways) if !is_way_of_a_part(terms, ways) => {
                pending.extend(ways.iter().rev())
            }
            _ => kinds.entry(names[way]).or_default().push(way),
        }
    }
    let mut modes = vec![Vec::new(); kinds.len().min(MOST_MODES)];
    for (kind, ways) in kinds.into_values().enumerate() {
        modes[kind % MOST_MODES].extend(ways);
    }
    modes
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
            Term::Constant(_) | Term::Fraction(_) | Term::EnabledMoves => 0,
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
