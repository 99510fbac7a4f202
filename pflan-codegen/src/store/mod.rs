//! The store, compiled: each question to it becomes an expression over the state.
//!
//! A question is first cut down to the rules that are linked to it. Where those are few, a decision
//! diagram works out the answer for every state, and what is left is a constant, a mask, a truth
//! table or a small diagram. Otherwise the question goes to the solver at run time.

mod by_diagram;
mod clauses;
mod diagram;
mod forms;
mod proposition;

use std::collections::BTreeSet;

use pflan_solver::{Formula, Literal};
use rustc_hash::FxHashMap;

pub use clauses::Clauses;
pub use pflan_ir::Tables;
pub use proposition::{Meaning, Variables};

use self::diagram::Diagrams;
use self::proposition::Proposition;
use crate::expr::{Atom, Exprs, Op};
use crate::ids::{ExprId, FeatureId, IdVec, SiteId};
use crate::model::{Constraint, Model};

/// Atoms under rules, up to which diagrams are tried unasked.
const MOST_ATOMS_FOR_DIAGRAMS: usize = 256;

/// How the store answers questions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StoreForm {
    #[default]
    Auto,
    /// Diagrams wherever they fit, however large the model.
    Diagram,
    Solver,
}

/// A set of rules that shares no variable with any other.
#[derive(Default)]
struct Component {
    rules: Vec<Proposition>,
    variables: Vec<u32>,
    tests: Vec<u32>,
}

/// What a move changes, as far as the rules can tell.
pub struct Change<'a> {
    pub added: Option<FeatureId>,
    pub removed: Option<FeatureId>,
    /// The tests that it may change, each with its value afterwards.
    pub tests: &'a FxHashMap<ExprId, ExprId>,
}

/// Whether the rules can hold, and the tests that this rests on.
pub struct Consistency {
    pub holds: ExprId,
    pub tests: Vec<(ExprId, Literal)>,
}

pub struct Store {
    variables: Variables,
    components: Vec<Component>,
    component_of: FxHashMap<u32, usize>,
    clauses: Clauses,
    /// The value that each variable has in every solution, if it has one.
    backbone: Vec<Option<bool>>,
    /// Whether each feature that no move changes is installed.
    frozen: IdVec<FeatureId, Option<bool>>,
    diagrams: Option<Diagrams>,
    entailed: FxHashMap<ExprId, ExprId>,
    pub tables: Tables,
}

impl Store {
    pub fn new(model: &mut Model, frozen: IdVec<FeatureId, Option<bool>>, form: StoreForm) -> Self {
        let mut variables = Variables::new(model.features.len(), model.contexts.len());
        let mut rules: Vec<(Proposition, SiteId)> = Vec::new();
        for Constraint { kind, site } in &model.constraints {
            let parts = variables.rules_of(&mut model.exprs, kind);
            rules.extend(parts.into_iter().map(|rule| (rule, *site)));
        }
        let mut clauses = Clauses::new(model.features.len());
        for (rule, site) in &rules {
            clauses.assert(&mut variables, rule, *site);
        }
        clauses.formula.variables = variables.len();
        let backbone = pflan_solver::backbone(&clauses.formula).unwrap_or_default();
        let (components, component_of) =
            components(rules.into_iter().map(|(rule, _)| rule), &variables);
        let tries_diagrams = match form {
            StoreForm::Auto => component_of.len() <= MOST_ATOMS_FOR_DIAGRAMS,
            StoreForm::Diagram => true,
            StoreForm::Solver => false,
        };
        Store {
            variables,
            components,
            component_of,
            clauses,
            backbone,
            frozen,
            diagrams: tries_diagrams.then(Diagrams::new),
            entailed: FxHashMap::default(),
            tables: Tables::default(),
        }
    }

    pub fn formula(&self) -> &Formula {
        &self.clauses.formula
    }

    pub fn backbone(&self) -> impl Iterator<Item = Literal> {
        let values = (0..).zip(&self.backbone);
        values.filter_map(|(variable, value)| Some(Literal::new(variable, (*value)?)))
    }

    /// The tests on the state that the rules read, each with its variable.
    pub fn tests(&self) -> Vec<(ExprId, Literal)> {
        self.tests_of(0..self.components.len(), &[], &FxHashMap::default())
    }

    /// Whether the store of the current state, which is consistent, entails `formula`.
    pub fn entails(&mut self, exprs: &mut Exprs, formula: ExprId) -> ExprId {
        if !exprs.traits(formula).is_logical {
            return formula;
        }
        if let Some(&known) = self.entailed.get(&formula) {
            return known;
        }
        let operands = exprs.operands(formula).to_vec();
        let (logical, mut tests): (Vec<_>, Vec<_>) = operands
            .iter()
            .partition(|&&id| exprs.traits(id).is_logical);
        let answer = match exprs.op(formula) {
            Op::And => {
                let parts: Vec<_> = operands.iter().map(|&id| self.entails(exprs, id)).collect();
                exprs.and(&parts)
            }
            Op::Or if !tests.is_empty() => {
                let rest = exprs.or(&logical);
                tests.push(self.entails(exprs, rest));
                exprs.or(&tests)
            }
            _ => self.entails_whole(exprs, formula),
        };
        self.entailed.insert(formula, answer);
        answer
    }

    /// Whether the rules can hold after `change`, given that they can now.
    pub fn allows(&mut self, exprs: &mut Exprs, change: &Change<'_>) -> Consistency {
        let changed = change.tests.keys().map(|&test| self.variables.test(test));
        let changed: Vec<_> = changed
            .chain(change.added.map(|feature| feature.0))
            .collect();
        let linked = self.linked_to(&changed);
        let tests = self.tests_of(linked.iter().copied(), &[], change.tests);
        let holds = match change.added.and_then(|feature| self.fixed_value(feature.0)) {
            Some(false) => exprs.bool(false),
            Some(true) if change.tests.is_empty() => exprs.bool(true),
            _ if linked.is_empty() => exprs.bool(true),
            _ => self
                .allows_by_diagram(exprs, &linked, change)
                .unwrap_or_else(|| {
                    let added = change.added.map(|feature| Literal::new(feature.0, true));
                    satisfiable(exprs, change.removed, added, &tests)
                }),
        };
        // A diagram leaves out the tests that make no difference, but their faults must show.
        let changed: Vec<_> = tests.iter().map(|&(test, _)| test).collect();
        let holds = exprs.after_checking(&changed, holds);
        Consistency { holds, tests }
    }

    fn entails_whole(&mut self, exprs: &mut Exprs, formula: ExprId) -> ExprId {
        let mut installed = exprs.bool(false);
        if let Op::Atom(Atom::Has(feature)) = exprs.op(formula) {
            installed = match self.frozen[feature] {
                Some(is_installed) => exprs.bool(is_installed),
                None => exprs.leaf(Op::Installed(feature)),
            };
            if let Some(value) = self.fixed_value(feature.0) {
                return exprs.bool(value);
            }
            if !self.component_of.contains_key(&feature.0) {
                return installed;
            }
        }
        let claim = self.variables.proposition(exprs, formula);
        let own = claim.variables();
        let linked = self.linked_to(&own);
        let tests = self.tests_of(linked.iter().copied(), &own, &FxHashMap::default());
        if let Some(answer) = self.entails_by_diagram(exprs, &linked, &claim) {
            let tests: Vec<_> = tests.iter().map(|&(test, _)| test).collect();
            return exprs.after_checking(&tests, answer);
        }
        let denial = !self.clauses.literal(&mut self.variables, &claim);
        self.clauses.formula.variables = self.variables.len();
        let can_fail = satisfiable(exprs, None, Some(denial), &tests);
        let cannot_fail = exprs.not(can_fail);
        exprs.or(&[installed, cannot_fail])
    }

    fn fixed_value(&self, variable: u32) -> Option<bool> {
        *self.backbone.get(variable as usize)?
    }

    fn linked_to(&self, variables: &[u32]) -> BTreeSet<usize> {
        let components = variables
            .iter()
            .filter_map(|variable| self.component_of.get(variable));
        components.copied().collect()
    }

    /// The tests among `components` and `more`, with `changed` ones replaced.
    fn tests_of(
        &self,
        components: impl IntoIterator<Item = usize>,
        more: &[u32],
        changed: &FxHashMap<ExprId, ExprId>,
    ) -> Vec<(ExprId, Literal)> {
        let linked = components
            .into_iter()
            .flat_map(|index| &self.components[index].tests);
        let variables: BTreeSet<u32> = linked.chain(more).copied().collect();
        let tests =
            variables
                .into_iter()
                .filter_map(|variable| match self.variables.meaning(variable) {
                    Meaning::Test(test) => Some((
                        *changed.get(&test).unwrap_or(&test),
                        Literal::new(variable, true),
                    )),
                    _ => None,
                });
        tests.collect()
    }
}

fn satisfiable(
    exprs: &mut Exprs,
    dropped: Option<FeatureId>,
    assumed: Option<Literal>,
    tests: &[(ExprId, Literal)],
) -> ExprId {
    let always = exprs.bool(true);
    let literals = assumed
        .map(|literal| (always, literal))
        .into_iter()
        .chain(tests.iter().copied());
    let operands: Vec<_> = literals
        .map(|(test, literal)| exprs.build(Op::Assume(literal), &[test]))
        .collect();
    exprs.build(Op::Satisfiable { dropped }, &operands)
}

/// Groups the rules by union and find, and gives each variable's group.
fn components(
    rules: impl Iterator<Item = Proposition>,
    variables: &Variables,
) -> (Vec<Component>, FxHashMap<u32, usize>) {
    fn find(leaders: &mut [u32], mut variable: u32) -> u32 {
        while leaders[variable as usize] != variable {
            leaders[variable as usize] = leaders[leaders[variable as usize] as usize];
            variable = leaders[variable as usize];
        }
        variable
    }

    let rules: Vec<_> = rules.map(|rule| (rule.variables(), rule)).collect();
    let mut leaders: Vec<u32> = (0..variables.len()).collect();
    for pair in rules.iter().flat_map(|(variables, _)| variables.windows(2)) {
        let (first, second) = (find(&mut leaders, pair[0]), find(&mut leaders, pair[1]));
        leaders[second as usize] = first;
    }
    let mut components = indexmap::IndexMap::<u32, Component>::new();
    let mut component_of = FxHashMap::default();
    for (own, rule) in rules {
        let Some(&first) = own.first() else {
            continue;
        };
        let entry = components.entry(find(&mut leaders, first));
        let (index, component) = (entry.index(), entry.or_default());
        component.rules.push(rule);
        for variable in own {
            if component_of.insert(variable, index).is_none() {
                component.variables.push(variable);
                let is_test = matches!(variables.meaning(variable), Meaning::Test(_));
                component.tests.extend(is_test.then_some(variable));
            }
        }
    }
    (components.into_values().collect(), component_of)
}
