//! The store's two questions, answered by decision diagrams where those fit.

use std::collections::BTreeSet;

use biodivine_lib_bdd::{Bdd, op_function};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::diagram::{MOST_VARIABLES, Question};
use super::proposition::Proposition;
use super::{Change, Store, forms};
use crate::expr::Exprs;
use crate::ids::ExprId;

impl Store {
    pub(super) fn entails_by_diagram(
        &mut self,
        exprs: &mut Exprs,
        linked: &BTreeSet<usize>,
        claim: &Proposition,
    ) -> Option<ExprId> {
        let (mut question, products) = self.question(linked, &claim.variables())?;
        let claim = question.diagram(claim)?;
        let denying = question.apply(&products, &claim, op_function::and_not)?;
        let can_fail = question.over_states(denying)?;
        let consistent = question.over_states(products)?;
        let answer = question.simplest(can_fail.not(), Some(consistent))?;
        let inputs = question.inputs(exprs, &FxHashMap::default());
        Some(forms::express(&mut self.tables, exprs, &answer, &inputs))
    }

    pub(super) fn allows_by_diagram(
        &mut self,
        exprs: &mut Exprs,
        linked: &BTreeSet<usize>,
        change: &Change<'_>,
    ) -> Option<ExprId> {
        let (mut question, products) = self.question(linked, &[])?;
        let consistent = question.over_states(products)?;
        let mut after = consistent.clone();
        for (feature, value) in [(change.removed, false), (change.added, true)] {
            if let Some(variable) = feature.and_then(|feature| question.variable(feature.0)) {
                after = after.var_restrict(variable, value);
            }
        }
        // Inputs that break the rules cannot occur now, and may be ignored. Tests that the move
        // changes are read after it, so any values of theirs can occur.
        let answer = question.simplest(after, change.tests.is_empty().then_some(consistent))?;
        let inputs = question.inputs(exprs, change.tests);
        Some(forms::express(&mut self.tables, exprs, &answer, &inputs))
    }

    /// Gives the products that the `linked` components allow.
    fn question(&mut self, linked: &BTreeSet<usize>, more: &[u32]) -> Option<(Question<'_>, Bdd)> {
        let diagrams = self.diagrams.as_mut()?;
        let components = || linked.iter().map(|&index| &self.components[index]);
        let mut order = IndexSet::new();
        for &variable in components().flat_map(|one| &one.variables).chain(more) {
            order.insert(variable);
            if order.len() > MOST_VARIABLES {
                return None;
            }
        }
        let mut question = Question {
            set: &diagrams.set,
            budget: &mut diagrams.budget,
            variables: &self.variables,
            frozen: &self.frozen,
            order,
        };
        let products = diagrams.products.entry(linked.clone()).or_insert_with(|| {
            let mut rules = components().flat_map(|one| &one.rules);
            rules.try_fold(question.set.mk_true(), |so_far, rule| {
                let rule = question.diagram(rule)?;
                question.apply(&so_far, &rule, op_function::and)
            })
        });
        Some((question, products.clone()?))
    }
}
