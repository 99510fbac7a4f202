//! Finds where a step still costs a pass over many edges or queries, for a warning.

use indexmap::IndexMap;
use pflan_ir::{Ir, Monitor, Pass, Reading, Reason, TimedReading, Transition, Triggers};
use rustc_hash::{FxHashMap, FxHashSet};

use super::factoring::Factored;
use crate::expr::Exprs;
use crate::ids::{ExprId, SiteId};

/// A shorter pass costs less than a microsecond.
pub const SHORTEST_PASS: usize = 256;

/// The pieces of an expression that take as long.
const SMALLEST_LONG_FORMULA: u32 = 1000;

#[derive(Default)]
pub struct Passes(IndexMap<Pass, usize>);

impl Passes {
    pub fn note(&mut self, pass: Pass, length: usize) {
        *self.0.entry(pass).or_default() += length;
    }

    pub fn note_terms(&mut self, ir: &Ir, transition: &Transition, terms: &[Factored]) {
        let site = |piece| site_of(ir, transition, piece);
        if let Some(piece) = terms.iter().find_map(|term| term.costly) {
            match site(piece) {
                site if ir.exprs.traits(piece).may_fault => self.note(Pass::ComputedIndex(site), 1),
                site => self.note(Pass::MixedRate(site), 1),
            }
        } else if let Some(test) = terms.iter().find_map(|term| term.selective) {
            self.note(Pass::SelectiveGuard(site(test)), 1);
        }
        let tests = transition
            .conditions()
            .flat_map(|one| ir.exprs.conjuncts(one.test));
        // A question to the solver is long if it has many tests, but is asked only after the draw.
        let is_slow =
            |&piece: &ExprId| is_long(&ir.exprs, piece) && !ir.exprs.traits(piece).asks_solver;
        if let Some(piece) = tests.chain([transition.rate]).find(is_slow) {
            let pass = self.0.entry(Pass::LongFormula(site(piece)));
            pass.or_insert_with(|| longest_list(ir, piece));
        }
    }

    /// Each step goes through the joint edges of every part.
    pub fn note_joint_edges(&mut self, ir: &Ir) {
        let mut widest = FxHashMap::<(SiteId, usize), usize>::default();
        for location in ir.control.locations.values() {
            let mut counts = FxHashMap::<SiteId, usize>::default();
            for port in location.edges.iter().filter_map(|edge| edge.port) {
                *counts
                    .entry(ir.control.channels[port.channel].site)
                    .or_default() += 1;
            }
            for (site, count) in counts {
                let most = widest.entry((site, location.slot)).or_default();
                *most = count.max(*most);
            }
        }
        for ((site, _), count) in widest {
            self.note(Pass::JointEdges(site), count);
        }
    }

    /// Counts the watches that have no trigger, and the different terms that are added up.
    pub fn note_monitors(&mut self, ir: &Ir, triggers: &Triggers) {
        let (mut watches, mut terms) = (FxHashSet::default(), FxHashSet::default());
        for query in &ir.queries {
            let (watch, term) = match query.monitor {
                Monitor::Read { watch, reading, .. } => match reading {
                    Reading::Value(_) => (watch.map(|one| one.condition), None),
                    Reading::Total(term) => (watch.map(|one| one.condition), Some(term)),
                },
                Monitor::Timed(timed) => (
                    timed.watch.map(|one| one.holds.on_entry),
                    match timed.reading {
                        TimedReading::Value(_) => None,
                        TimedReading::Total(term) | TimedReading::Integral(term) => Some(term),
                    },
                ),
                Monitor::Operator(_) | Monitor::LongRun(_) => continue,
            };
            if triggers.goal_of(&query.monitor).is_some() {
                continue;
            }
            let mut read = watch.into_iter().chain(term).map(|one| ir.observed(one));
            if let Some(formula) = read.find(|&formula| is_long(&ir.exprs, formula)) {
                let pass = self.0.entry(Pass::LongQuery(query.written));
                pass.or_insert_with(|| longest_list(ir, formula));
                continue;
            }
            match (watch, term) {
                (Some(watch), _) if watches.insert(watch) => {
                    self.note(Pass::Watches(query.written), 1)
                }
                (None, Some(term)) if terms.insert(term) => self.note(Pass::Sums(query.written), 1),
                _ => {}
            }
        }
    }

    pub fn long_ones(self) -> Vec<(Pass, usize)> {
        let mut passes = Vec::from_iter(
            self.0
                .into_iter()
                .filter(|&(_, length)| length >= SHORTEST_PASS),
        );
        passes.sort_unstable();
        passes
    }
}

/// Whether evaluating it takes as long as a pass.
pub fn is_long(exprs: &Exprs, formula: ExprId) -> bool {
    let traits = exprs.traits(formula);
    traits.size >= SMALLEST_LONG_FORMULA && traits.reads_state
}

fn longest_list(ir: &Ir, formula: ExprId) -> usize {
    let pieces = ir.exprs.pieces_of([formula]).into_iter();
    pieces
        .map(|piece| ir.exprs.operands(piece).len())
        .max()
        .unwrap_or(0)
}

/// The condition that holds the piece, or else the rate.
fn site_of(ir: &Ir, transition: &Transition, piece: ExprId) -> SiteId {
    let mut conditions = transition.conditions();
    let holder = conditions.find(|one| ir.exprs.conjuncts(one.test).contains(&piece));
    match holder.map(|condition| &condition.reason) {
        Some(
            &(Reason::Guard(site)
            | Reason::ActionConstraint(site)
            | Reason::Ask(site)
            | Reason::Invariant(site)),
        ) => site,
        None if !ir.exprs.traits(piece).is_truth => transition.rate_site,
        _ => transition.site,
    }
}
