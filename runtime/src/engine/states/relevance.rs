//! The part of the state that a question depends on: its cone of influence.
//!
//! A variable is *kept* in the states if a guard, a rate or the question reads it, if it decides
//! whether something faults, or if it flows into another that is kept. One that is only ever added
//! to, and that the question reads only in a sum, is a *counter*. All others are left out.

use std::collections::BTreeSet;

use bitvec::vec::BitVec;
use pflan_ir::expr::{Exprs, Op};
use pflan_ir::ids::{ExprId, Id, IdVec, VariableId};
use pflan_ir::{Amount, Ir};

use rustc_hash::{FxHashMap, FxHashSet};

/// What flows into each variable.
pub struct Flows<'a> {
    ir: &'a Ir,
    /// The expressions that its updates read, apart from the variable that they add to.
    sources: IdVec<VariableId, Vec<ExprId>>,
    is_only_added_to: BitVec,
    /// What every question needs.
    model: Relevance,
}

#[derive(Clone, PartialEq)]
pub struct Relevance {
    pub kept: BitVec,
    pub keeps_last_action: bool,
}

impl<'a> Flows<'a> {
    pub fn new(ir: &'a Ir) -> Self {
        let exprs = &ir.exprs;
        let mut flows = Flows {
            ir,
            sources: ir.variables.ids().map(|_| Vec::new()).collect(),
            is_only_added_to: BitVec::repeat(true, ir.variables.len()),
            model: Relevance {
                kept: BitVec::repeat(false, ir.variables.len()),
                keeps_last_action: false,
            },
        };
        let mut needed = read_by_joint_moves(ir);
        needed.extend(read_by_products(ir));
        for transition in ir.transitions.values() {
            needed.push(transition.weight);
            for update in &transition.updates {
                let added = increment(exprs, update.target, update.value);
                let added = added.filter(|_| transition.conflict.is_none());
                let is_added = added.is_some();
                let mut read = added.unwrap_or_else(|| vec![update.value]);
                read.extend(exprs.operands(update.target));
                let may_fault = [update.target, update.value].map(|id| exprs.traits(id).may_fault);
                if may_fault.contains(&true) || transition.conflict.is_some() {
                    needed.extend(&read);
                }
                for variable in exprs.variables_of(update.target) {
                    flows.add(variable, &read, is_added);
                }
            }
        }
        for history in &ir.history {
            flows.add(history.variable, &[history.update], false);
            needed.extend(
                exprs
                    .traits(history.update)
                    .may_fault
                    .then_some(history.update),
            );
        }
        flows.model.kept = flows.closure(needed);
        flows
    }

    fn add(&mut self, variable: VariableId, read: &[ExprId], is_added: bool) {
        self.sources[variable].extend(read);
        if !is_added {
            self.is_only_added_to.set(variable.index(), false);
        }
    }

    pub fn allow_no_counters(&mut self) {
        self.is_only_added_to.fill(false);
    }

    pub fn can_be_counter(&self, variable: VariableId) -> bool {
        let has_one_start = self.ir.initial_states() == 1;
        has_one_start
            && self.is_only_added_to[variable.index()]
            && !self.model.kept[variable.index()]
    }

    /// For a question that observes `read` in the states, and sums `counters` along the run.
    pub fn relevance(&self, read: &[ExprId], counters: &BTreeSet<VariableId>) -> Relevance {
        let exprs = &self.ir.exprs;
        let added = counters.iter().flat_map(|&counter| &self.sources[counter]);
        let mut pieces = exprs.pieces_of(read.iter().copied()).into_iter();
        Relevance {
            kept: self.closure(read.iter().chain(added).copied().collect()),
            keeps_last_action: pieces.any(|piece| matches!(exprs.op(piece), Op::LastAction(_))),
        }
    }

    fn closure(&self, mut pending: Vec<ExprId>) -> BitVec {
        let exprs = &self.ir.exprs;
        let mut kept = self.model.kept.clone();
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if !seen.insert(id) {
                continue;
            }
            pending.extend(exprs.operands(id));
            for variable in exprs.variables_of(id) {
                if !kept.replace(variable.index(), true) {
                    pending.extend(&self.sources[variable]);
                }
            }
        }
        kept
    }
}

/// What decides whether the sides of a joint move agree, and whether the store allows it.
pub fn read_by_joint_moves(ir: &Ir) -> Vec<ExprId> {
    let mut read = Vec::from_iter(ir.control.channels.values().filter_map(|one| one.check));
    let mut given = FxHashMap::default();
    let joint = ir.control.edges().filter(|edge| edge.port.is_some());
    for update in joint.flat_map(|edge| &ir.transitions[edge.transition].updates) {
        let is_computed = !ir.exprs.operands(update.target).is_empty();
        if *given.entry(update.target).or_insert(update.value) != update.value || is_computed {
            read.push(update.target);
        }
    }
    read
}

/// What `select` and `configure` choose by.
pub fn read_by_products(ir: &Ir) -> impl Iterator<Item = ExprId> {
    let amounts = ir.products.iter().flat_map(|products| {
        let chances = products.walks.iter().flatten().map(|(chance, _)| chance);
        products.inputs.iter().flatten().chain(chances)
    });
    amounts.filter_map(|amount| match *amount {
        Amount::Constant(_) => None,
        Amount::Observed(observation) => Some(ir.observations[observation.0 as usize]),
    })
}

/// If `value` is `target` plus something, gives the expressions that decide what is added.
fn increment(exprs: &Exprs, target: ExprId, value: ExprId) -> Option<Vec<ExprId>> {
    match (exprs.op(value), exprs.operands(value)) {
        _ if value == target => Some(Vec::new()),
        (Op::Finite(_), &[checked]) => increment(exprs, target, checked),
        (Op::Sum, operands) => {
            let mut others = operands.to_vec();
            others.remove(operands.iter().position(|&operand| operand == target)?);
            Some(others)
        }
        (Op::If, &[condition, then, otherwise]) if exprs.traits(value).size < 1000 => {
            let [then, otherwise] =
                [then, otherwise].map(|branch| increment(exprs, target, branch));
            Some([vec![condition], then?, otherwise?].concat())
        }
        _ => None,
    }
}
