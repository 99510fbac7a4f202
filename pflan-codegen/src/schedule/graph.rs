//! The exact lists of the members and sets that each step makes stale, as in [`pflan_kernel::DependencyGraph`].
//!
//! A transition leads to the inputs that it writes, and those to the leaves that read them. An
//! expression that several leaves share is a *signal*: it stands between, and invalidates them only
//! if its own value has changed.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use pflan_ir::access::{Input, Readers};
use pflan_ir::{DependencyGraph, IndexedWrite, Ir, Observation, RejectionSet};

use super::observer::Observer;
use crate::expr::Op;
use crate::ids::{ExprId, Id};

const FEWEST_SIGNAL_READERS: usize = 3;

/// A transition lists this many readers of an input itself, which spares a step the detour.
const MOST_READERS_COPIED: usize = 4;

type Nodes = Vec<u32>;

pub fn build(ir: &mut Ir, sets: &[RejectionSet], observer: &mut Observer) -> DependencyGraph {
    if sets.is_empty() {
        return DependencyGraph::default();
    }
    let members: usize = sets.iter().map(|set| set.members.len()).sum();
    let leaves = members + sets.len();
    let mut roots = BTreeMap::<ExprId, Nodes>::new();
    let mut at_location = vec![Nodes::new(); ir.control.locations.len()];
    let mut reads = |leaf: u32, observation: Observation| {
        roots
            .entry(ir.observed(observation))
            .or_default()
            .push(leaf);
    };
    let mut member_leaves = 0..;
    for (set, leaf) in sets.iter().zip(members as u32..) {
        let tests = set
            .levels
            .iter()
            .flat_map(|one| [Some(one.leading_test), one.trailing_test]);
        tests
            .chain([set.factor])
            .flatten()
            .for_each(|read| reads(leaf, read));
        set.location
            .iter()
            .for_each(|location| at_location[location.index()].push(leaf));
        for (member, leaf) in set.members.iter().zip(&mut member_leaves) {
            member.own.iter().for_each(|&own| reads(leaf, own));
            at_location[member.location.index()].extend(set.location.is_none().then_some(leaf));
        }
    }
    let (signals, inputs) = find_readers(ir, roots, leaves);
    let (signals, mut readers): (Vec<_>, Vec<_>) = signals.into_iter().unzip();

    let first_variable = signals.len() + ir.features.len();
    readers.resize(first_variable + ir.variables.len(), Nodes::new());
    let mut nodes = BTreeMap::new();
    for (&input, own) in inputs.iter() {
        let node = match input {
            Input::Feature(feature) => signals.len() + feature.index(),
            Input::Variable(variable) => first_variable + variable.index(),
            _ => readers.len(),
        };
        readers.resize(readers.len().max(node + 1), Nodes::new());
        readers[node].extend(own);
        nodes.insert(input, (leaves + node) as u32);
        if let Input::AnyElement { .. } = input {
            for variable in input.variables() {
                readers[first_variable + variable.index()].push(nodes[&input]);
                let element = leaves + first_variable + variable.index();
                nodes.insert(Input::Variable(variable), element as u32);
            }
        }
    }
    let first_location = readers.len();
    readers.extend(at_location);
    for transition in ir.transitions.values() {
        let writes = transition
            .effect()
            .writes(&ir.exprs, &ir.attributes)
            .into_iter();
        // The kernel finds out which element or features it is.
        let known = writes.filter(|(input, _)| !matches!(input, Input::AnyElement { .. }));
        let mut own = Nodes::new();
        for node in known.filter_map(|(input, _)| nodes.get(&input).copied()) {
            match &readers[node as usize - leaves] {
                few if few.len() <= MOST_READERS_COPIED => own.extend(few),
                _ => own.push(node),
            }
        }
        readers.push(own);
    }
    readers.iter_mut().for_each(tidy);
    DependencyGraph {
        signals: signals
            .into_iter()
            .map(|signal| observer.observe(ir, signal))
            .collect(),
        first_location,
        readers,
        indexed_writes: indexed_writes(ir, &inputs, observer),
    }
}

/// Hands the readers of each expression down to its operands, whose ids are lower.
fn find_readers(
    ir: &Ir,
    mut waiting: BTreeMap<ExprId, Nodes>,
    leaves: usize,
) -> (IndexMap<ExprId, Nodes>, Readers<Nodes>) {
    let exprs = &ir.exprs;
    let (mut signals, mut inputs) = (IndexMap::new(), Readers::<Nodes>::default());
    while let Some((id, mut readers)) = waiting.pop_last() {
        if exprs.is_static(id) {
            continue;
        }
        tidy(&mut readers);
        let operands = exprs.operands(id);
        // An assumption is a literal for the solver, and has no value to observe.
        let has_value = !matches!(exprs.op(id), Op::Assume(_));
        if readers.len() >= FEWEST_SIGNAL_READERS && has_value && !operands.is_empty() {
            let (signal, _) = signals.insert_full(id, readers);
            readers = vec![(leaves + signal) as u32];
        }
        for &operand in operands {
            waiting.entry(operand).or_default().extend(&readers);
        }
        if let Some(input) = Input::of(exprs.op(id)) {
            inputs.of(input).extend(readers);
        }
    }
    (signals, inputs)
}

/// The updates by a computed index, of the arrays that are read.
fn indexed_writes(
    ir: &mut Ir,
    inputs: &Readers<Nodes>,
    observer: &mut Observer,
) -> Vec<IndexedWrite> {
    let mut found = Vec::new();
    for (id, transition) in ir.transitions.iter() {
        for update in &transition.updates {
            if let Some(array @ Input::AnyElement { first, .. }) =
                Input::of(ir.exprs.op(update.target))
                && inputs.affected_by(array).next().is_some()
            {
                found.push((id, first, ir.exprs.operands(update.target)[0]));
            }
        }
    }
    let writes = found
        .into_iter()
        .map(|(transition, first, index)| IndexedWrite {
            transition,
            first,
            index: observer.observe(ir, index),
        });
    writes.collect()
}

fn tidy(nodes: &mut Nodes) {
    nodes.sort_unstable();
    nodes.dedup();
}
