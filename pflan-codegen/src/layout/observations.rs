//! The expressions that the runtime can ask the generated code for, and their numbers.

use indexmap::IndexSet;
use pflan_manifest::Observation;
use pflan_syntax::ast::Comparison;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Shapes, group};
use crate::expr::{Exprs, Function, Op, Total};
use crate::ids::{ActionId, AttributeId, ExprId, FeatureId};
use crate::lower::{Lowered, Reason};
use crate::model::{Branch, Model, Monitor, Reading};
use crate::monitor::{Clock, clock_of};

pub struct Observations {
    /// Each group shares its code, and its members have consecutive numbers.
    pub groups: Vec<Vec<ExprId>>,
    /// The groups from here on serve only traces and messages.
    pub first_cold_group: usize,
    numbers: FxHashMap<ExprId, Observation>,
    pub clocks: FxHashMap<ExprId, Clock>,
    pub history_clock: Clock,
    /// Everything that queries read.
    pub queried: Vec<ExprId>,
    /// The actions that `do` asks about.
    pub actions: IndexSet<ActionId>,
    pub reads_deadlock: bool,
}

impl Observations {
    /// `for_kernel` holds what the kernel reads for its own ends.
    pub fn new(
        lowered: &mut Lowered,
        for_kernel: impl Iterator<Item = ExprId>,
        shapes: &mut Shapes,
    ) -> Self {
        let mut hot = queried(&mut lowered.model);
        let history: Vec<_> = lowered.model.history.iter().map(|one| one.update).collect();
        let exprs = &mut lowered.model.exprs;
        let queried = exprs.pieces_of(hot.iter().chain(&history).copied());
        let clocks: Vec<_> = hot.iter().map(|&id| (id, clock_of(exprs, &[id]))).collect();
        let history_clock = clock_of(exprs, &history);
        for clock in clocks
            .iter()
            .map(|(_, clock)| clock)
            .chain([&history_clock])
        {
            if let Clock::Until(bound) = clock {
                hot.insert(*bound);
            }
        }
        hot.extend(for_kernel);
        let cold = explaining(lowered);

        let exprs = &lowered.model.exprs;
        let mut groups = group(hot.iter().map(|&id| (shapes.of(exprs, id), id)));
        let first_cold_group = groups.len();
        groups.extend(group(
            cold.difference(&hot).map(|&id| (shapes.of(exprs, id), id)),
        ));
        let actions = queried.iter().filter_map(|&id| match exprs.op(id) {
            Op::LastAction(action) => Some(action),
            _ => None,
        });
        Observations {
            numbers: groups
                .iter()
                .flatten()
                .copied()
                .zip((0..).map(Observation))
                .collect(),
            groups,
            first_cold_group,
            clocks: clocks.into_iter().collect(),
            history_clock,
            actions: actions.collect(),
            reads_deadlock: queried.iter().any(|&id| exprs.op(id) == Op::Deadlock),
            queried,
        }
    }

    pub fn number(&self, id: ExprId) -> Observation {
        self.numbers[&id]
    }

    /// The number whose bits say which of `features` are installed.
    pub fn group_of(exprs: &mut Exprs, features: &[(FeatureId, ExprId)]) -> ExprId {
        let bits = features.iter().enumerate().map(|(bit, &(_, is_present))| {
            let value = exprs.number((1u64 << bit) as f64);
            exprs.call(Function::Multiply, &[value, is_present])
        });
        let bits: Vec<_> = bits.collect();
        exprs.build(Op::Sum, &bits)
    }

    pub fn total_of(exprs: &mut Exprs, attribute: AttributeId) -> ExprId {
        exprs.leaf(Op::Total(Total {
            attribute,
            added: None,
            removed: None,
        }))
    }

    pub fn is_positive(exprs: &mut Exprs, rate: ExprId) -> ExprId {
        exprs.compare_to(Comparison::Greater, rate, 0.0)
    }
}

fn queried(model: &mut Model) -> IndexSet<ExprId, FxBuildHasher> {
    let mut queried = IndexSet::default();
    for query in &model.queries {
        let mut amounts = vec![query.threshold.map(|(_, bound)| bound), query.delta];
        if let Monitor::Read {
            watch,
            deadline,
            reading: Reading::Value(value) | Reading::Total(value),
        } = query.monitor
        {
            queried.extend(watch.map(|watch| watch.condition));
            queried.insert(value);
            amounts.push(deadline);
        }
        queried.extend(
            amounts
                .into_iter()
                .flatten()
                .filter(|&id| model.exprs.constant(id).is_none()),
        );
        if !query.by.is_empty() {
            queried.insert(Observations::group_of(&mut model.exprs, &query.by));
        }
    }
    for operator in model.operators.values() {
        queried.insert(operator.choice);
        queried.extend(operator.branches.iter().flat_map(|branch| match branch {
            Branch::Value(value) => std::slice::from_ref(value),
            Branch::Call { arguments, .. } => arguments,
        }));
    }
    queried
}

fn explaining(lowered: &mut Lowered) -> IndexSet<ExprId, FxBuildHasher> {
    let exprs = &mut lowered.model.exprs;
    let mut cold = IndexSet::default();
    let attributes = lowered
        .model
        .attributes
        .iter()
        .filter(|(_, one)| one.name.is_some());
    cold.extend(attributes.map(|(id, _)| Observations::total_of(exprs, id)));
    cold.extend(lowered.initial_checks.iter().map(|&(test, _)| test));
    cold.extend(lowered.store.tests().into_iter().map(|(test, _)| test));
    for transition in lowered.transitions.values() {
        cold.insert(Observations::is_positive(exprs, transition.rate));
        for condition in transition.before.iter().chain(&transition.after) {
            cold.insert(condition.test);
            if let Reason::Consistent(tests) = &condition.reason {
                cold.extend(tests.iter().map(|&(test, _)| test));
            }
        }
    }
    cold
}
