//! Rewrites an operator's `#` calls so that many queries can make them together.
//!
//! `Count(n, c) = if steps >= n then c else #Count(n, c + do(a)) fi` becomes the callee
//! `if steps >= n then NONE else Count`, and the arguments `n` and `c + do(a)`. The host evaluates these
//! over columns of arguments, and asks the run only for `steps` and `do(a)`.

use std::collections::{BTreeMap, BTreeSet};

use pflan_ir::{Branch, CallGroups, GroupedOperator, Ir, Monitor, Operator, Pass};

use super::Thresholds;
use super::observer::Observer;
use super::passes::Passes;
use crate::expr::{Comparison, Exprs, Op};
use crate::ids::{ExprId, IdVec};
use crate::monitor::{Clock, clock_of};

/// The most operators on columns that one expression may take.
const MOST_OPERATIONS: usize = 512;

pub fn plan(
    ir: &mut Ir,
    thresholds: &Thresholds,
    observer: &mut Observer,
    passes: &mut Passes,
) -> CallGroups {
    let entries = ir.queries.iter().filter_map(|query| match query.monitor {
        Monitor::Operator(entry) => Some((query.written, entry)),
        _ => None,
    });
    let entries = Vec::from_iter(entries);
    let mut call_groups = CallGroups {
        fewest_calls: thresholds.calls,
        ..CallGroups::default()
    };
    let mut callers = BTreeMap::<u32, usize>::new();
    let reached = Vec::from_iter(entries.iter().map(|&(_, entry)| reached_from(ir, entry)));
    for &operator in reached.iter().flatten() {
        *callers.entry(operator).or_default() += 1;
    }
    callers.retain(|_, count| *count >= thresholds.calls);
    let merged = callers.keys().map(|&number| {
        let operator = ir.operators[number as usize].clone();
        (number, merge_branches(ir, &operator))
    });
    let merged = Vec::from_iter(merged);
    let reads_argument = ir.exprs.readers_of(|op| matches!(op, Op::Argument(_)));
    for (number, grouped) in merged {
        let arguments = grouped.arguments.values().flatten().copied();
        let roots = arguments.chain([grouped.callee, grouped.steady_callee]);
        let inputs: Option<Vec<_>> = roots
            .map(|root| inputs(&ir.exprs, &reads_argument, root))
            .collect();
        let Some(inputs) = inputs else { continue };
        for input in inputs.concat() {
            call_groups
                .inputs
                .insert(input, observer.observe(ir, input));
        }
        call_groups.operators.insert(number, grouped);
    }
    for (&(written, _), reached) in entries.iter().zip(reached) {
        if !reached
            .iter()
            .all(|operator| call_groups.operators.contains_key(operator))
        {
            passes.note(Pass::Operators(written), 1);
        }
    }
    call_groups
}

/// The operators in which a query may wait for the next state.
fn reached_from(ir: &Ir, entry: u32) -> BTreeSet<u32> {
    let (mut seen, mut pending, mut waiting) = (BTreeSet::new(), vec![entry], BTreeSet::new());
    while let Some(caller) = pending.pop() {
        for branch in &ir.operators[caller as usize].branches {
            if let &Branch::Call { operator, next, .. } = branch {
                pending.extend(seen.insert(operator).then_some(operator));
                waiting.extend(next.then_some(operator));
            }
        }
    }
    waiting
}

fn merge_branches(ir: &mut Ir, operator: &Operator) -> GroupedOperator {
    let choice = ir.observed(operator.choice);
    let none = ir.exprs.number(GroupedOperator::NO_CALLEE);
    let (mut callee, mut merged) = (none, BTreeMap::<u32, Vec<ExprId>>::new());
    for (index, branch) in operator.branches.iter().enumerate() {
        let Branch::Call {
            operator,
            arguments,
            next: true,
        } = branch
        else {
            continue;
        };
        let own = Vec::from_iter(arguments.iter().map(|&argument| ir.observed(argument)));
        let exprs = &mut ir.exprs;
        let is_taken = exprs.compare_to(Comparison::Equal, choice, index as f64);
        let number = exprs.number(f64::from(*operator));
        callee = exprs.choose(is_taken, number, callee);
        let so_far = merged.entry(*operator).or_insert_with(|| own.clone());
        for (so_far, own) in so_far.iter_mut().zip(own) {
            *so_far = exprs.choose(is_taken, own, *so_far);
        }
    }
    let exprs = &mut ir.exprs;
    let steady_callee = match clock_of(exprs, &[choice]) {
        Clock::Ignored => none,
        Clock::Until(bound) => {
            let steps = exprs.leaf(Op::Steps);
            let has_passed = exprs.compare(Comparison::Greater, steps, bound);
            exprs.choose(has_passed, none, callee)
        }
    };
    GroupedOperator {
        // Merging may have dropped the choice, and with it a fault.
        callee: exprs.after_checking(&[choice], callee),
        steady_callee,
        arguments: merged,
    }
}

/// The largest pieces that read no argument and are not constant. Gives nothing unless the rest can
/// be evaluated over columns, with both sides of each `if`.
fn inputs(
    exprs: &Exprs,
    reads_argument: &IdVec<ExprId, bool>,
    root: ExprId,
) -> Option<Vec<ExprId>> {
    if exprs.traits(root).may_fault {
        return None;
    }
    let (mut pending, mut inputs) = (vec![root], Vec::new());
    for _ in 0..MOST_OPERATIONS {
        let Some(id) = pending.pop() else {
            return Some(inputs);
        };
        match exprs.op(id) {
            _ if exprs.constant(id).is_some() => {}
            _ if !reads_argument[id] => inputs.push(id),
            Op::Argument(_)
            | Op::Not
            | Op::And
            | Op::Or
            | Op::Iff
            | Op::Compare(_)
            | Op::If
            | Op::Sum
            | Op::Function(_) => pending.extend(exprs.operands(id)),
            _ => return None,
        }
    }
    None
}
