//! Answers a question for every state at once, with binary decision diagrams (Bryant, 1986).
//!
//! A diagram first speaks of products. [`Question::over_states`] turns it into one over states, in
//! which the variable of a feature means that the feature is installed.

use std::collections::BTreeSet;

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::proposition::{Meaning, Proposition, Variables};
use crate::expr::{Exprs, Op};
use crate::ids::{ExprId, FeatureId, IdVec};

/// The inputs of a compiled diagram are the bits of one word.
pub const MOST_VARIABLES: usize = 64;
const MOST_NODES: usize = 4_000;

/// Nodes that all questions together may handle, which bounds the compiler's time.
const BUDGET: usize = 6_000_000;

pub struct Diagrams {
    pub set: BddVariableSet,
    pub budget: usize,
    /// The conjunction of some components, over their variables in order. Absent if too large.
    pub products: FxHashMap<BTreeSet<usize>, Option<Bdd>>,
}

impl Diagrams {
    pub fn new() -> Self {
        Diagrams {
            set: BddVariableSet::new_anonymous(MOST_VARIABLES as u16),
            budget: BUDGET,
            products: FxHashMap::default(),
        }
    }
}

type Operator = fn(Option<bool>, Option<bool>) -> Option<bool>;

pub struct Question<'a> {
    pub set: &'a BddVariableSet,
    pub budget: &'a mut usize,
    pub variables: &'a Variables,
    pub frozen: &'a IdVec<FeatureId, Option<bool>>,
    /// The store's variable for each of the diagram's.
    pub order: IndexSet<u32>,
}

impl Question<'_> {
    pub fn variable(&self, variable: u32) -> Option<BddVariable> {
        self.order
            .get_index_of(&variable)
            .map(BddVariable::from_index)
    }

    pub fn apply(&mut self, left: &Bdd, right: &Bdd, operator: Operator) -> Option<Bdd> {
        *self.budget = self.budget.checked_sub(left.size() + right.size())?;
        Bdd::binary_op_with_limit(MOST_NODES, left, right, operator)
    }

    pub fn diagram(&mut self, proposition: &Proposition) -> Option<Bdd> {
        let (parts, start, operator): (&[_], _, Operator) = match proposition {
            Proposition::Is(variable, value) => {
                return Some(self.set.mk_literal(self.variable(*variable)?, *value));
            }
            Proposition::AtLeast(count, among, value) => {
                let enough = self.at_least(*count, among)?;
                return Some(if *value { enough } else { enough.not() });
            }
            Proposition::And(parts) => (parts, self.set.mk_true(), op_function::and),
            Proposition::Or(parts) => (parts, self.set.mk_false(), op_function::or),
            Proposition::Iff(sides) => (&sides[..], self.set.mk_true(), op_function::iff),
        };
        parts.iter().try_fold(start, |so_far, part| {
            let part = self.diagram(part)?;
            self.apply(&so_far, &part, operator)
        })
    }

    fn at_least(&mut self, count: usize, among: &[u32]) -> Option<Bdd> {
        let mut reached = vec![self.set.mk_false(); count.min(among.len() + 1) + 1];
        reached[0] = self.set.mk_true();
        for &variable in among {
            let holds = self.set.mk_var(self.variable(variable)?);
            for level in (1..reached.len()).rev() {
                let now = self.apply(&reached[level - 1], &holds, op_function::and)?;
                reached[level] = self.apply(&reached[level], &now, op_function::or)?;
            }
        }
        reached.pop()
    }

    /// The states whose installed features all lie in one of `products`.
    pub fn over_states(&mut self, mut products: Bdd) -> Option<Bdd> {
        for index in (0..self.order.len()).rev() {
            let variable = BddVariable::from_index(index);
            let installed = match self.variables.meaning(self.order[index]) {
                Meaning::Feature(feature) => self.frozen[feature],
                Meaning::Context | Meaning::Helper => Some(false),
                Meaning::Test(_) => continue,
            };
            let with = products.var_restrict(variable, true);
            let mut without = products.var_restrict(variable, false);
            let excluded = match installed {
                Some(true) => self.set.mk_true(),
                Some(false) => self.set.mk_false(),
                None => self.set.mk_var(variable),
            };
            without = self.apply(&without, &excluded, op_function::and_not)?;
            products = self.apply(&with, &without, op_function::or)?;
        }
        Some(products)
    }

    /// Drops each input that `answer` does not need in the `possible` states.
    pub fn simplest(&mut self, answer: Bdd, possible: Option<Bdd>) -> Option<Bdd> {
        let Some(possible) = possible else {
            return Some(answer);
        };
        let mut yes = self.apply(&possible, &answer, op_function::and)?;
        let mut no = self.apply(&possible, &answer, op_function::and_not)?;
        for variable in (0..self.order.len()).rev().map(BddVariable::from_index) {
            let (wider_yes, wider_no) = (yes.var_exists(variable), no.var_exists(variable));
            if self
                .apply(&wider_yes, &wider_no, op_function::and)?
                .is_false()
            {
                (yes, no) = (wider_yes, wider_no);
            }
        }
        let not_no = no.not();
        Some(if not_no.size() < yes.size() {
            not_no
        } else {
            yes
        })
    }

    /// The test on the state for each of the diagram's variables.
    pub fn inputs(&self, exprs: &mut Exprs, changed: &FxHashMap<ExprId, ExprId>) -> Vec<ExprId> {
        let inputs = self
            .order
            .iter()
            .map(|&variable| match self.variables.meaning(variable) {
                Meaning::Feature(feature) => exprs.leaf(Op::Installed(feature)),
                Meaning::Test(test) => *changed.get(&test).unwrap_or(&test),
                Meaning::Context | Meaning::Helper => exprs.bool(false),
            });
        inputs.collect()
    }
}
