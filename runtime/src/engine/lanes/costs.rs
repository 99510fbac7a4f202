//! Estimates of what a step takes in lanes and without them, from the model alone.

use std::collections::BTreeSet;

use pflan_ir::Ir;
use pflan_ir::access::{self, Input};

use super::tuning::LanePlan;

/// With more features that change, runs are taken to reach ever new configurations.
const MOST_RECURRING_FEATURES: usize = 14;

/// In nanoseconds, as they were measured in native code with AVX2.
#[derive(Clone, Copy)]
pub struct Costs {
    pub vector_step: f64,
    pub step_alone: f64,
    pub feature_change: f64,
    pub one_at_a_time: f64,
}

impl Costs {
    pub fn of(ir: &Ir, plan: &LanePlan) -> Self {
        let (code, program) = (&plan.code, &plan.program);
        let changed = ir.transitions.values();
        let changed = changed.flat_map(|one| one.installs.into_iter().chain(one.uninstalls));
        let changed = BTreeSet::from_iter(changed).len();
        let weights = ir.transitions.values().map(|one| one.weight);
        let reads = access::reads(&ir.exprs, weights);
        let most_for_rates = match reads.iter().all(|one| matches!(one, Input::Feature(_))) {
            true => 20.0,
            false => 110.0,
        };
        let rates = (program.terms.len() as f64).min(most_for_rates);
        Costs {
            vector_step: 0.5 + 0.018 * code.step.operations as f64,
            step_alone: 100.0
                + 3.0 * (code.multiplicities.operations + code.take.operations) as f64,
            feature_change: match changed <= MOST_RECURRING_FEATURES {
                true => 25.0,
                false => 1000.0 + (20 * program.nodes.len() + 50 * changed) as f64,
            },
            one_at_a_time: 12.0 + rates + 10.0 * ir.control.channels.len() as f64,
        }
    }

    /// How many of so many steps may change features, before that alone makes lanes slower.
    pub fn most_feature_changes(self, steps: usize) -> usize {
        (steps as f64 * (self.one_at_a_time - self.vector_step) / self.feature_change) as usize
    }
}
