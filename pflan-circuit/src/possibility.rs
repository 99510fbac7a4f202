//! Whether some completion has a literal, by the cheapest means that settles it.

use std::sync::Arc;

use pflan_solver::{Formula, Literal, Solver};

use crate::cnf::holds;
use crate::knowledge::Knowledge;
use crate::limits::Exceeded;
use crate::situation::{Entered, Given, Situation};

pub struct Possibility {
    knowledge: Arc<Knowledge>,
    /// For situations in which the tests rule out nothing. It is built when first needed.
    solver: Option<Solver>,
    assumptions: Vec<Literal>,
}

impl Possibility {
    pub fn new(knowledge: Arc<Knowledge>) -> Self {
        Possibility {
            knowledge,
            solver: None,
            assumptions: Vec::new(),
        }
    }

    /// Calls `answer` for each of `literals`, with whether some completion has it. For `None`,
    /// that is whether there is a completion.
    pub fn ask(
        &mut self,
        situation: &mut Situation,
        given: Given,
        literals: impl IntoIterator<Item = Option<Literal>>,
        mut answer: impl FnMut(Option<Literal>, bool),
    ) -> Result<(), Exceeded> {
        let totals = self.knowledge.totals();
        if totals.tested.is_empty() {
            self.assumptions = totals.verdicts(given.inputs, |_| 0);
        } else {
            match situation.enter(given) {
                Some(entered) if entered.region.is_unbounded() => {
                    let cdcl = entered.search.cdcl;
                    let variables = totals.tests.iter().map(|test| test.variable);
                    let literal = |one| Literal::new(one, cdcl.value(one) == Some(true));
                    self.assumptions = variables.map(literal).collect();
                }
                mut entered => {
                    for literal in literals {
                        let within = entered.as_mut().map(|one| within_budgets(one, literal));
                        answer(literal, within.transpose()?.unwrap_or(false));
                    }
                    return Ok(());
                }
            }
        }
        let Knowledge { cnf, features, .. } = &*self.knowledge;
        let solver = self.solver.get_or_insert_with(|| {
            Solver::new(&Formula {
                features: *features,
                variables: cnf.variables(),
                rules: cnf.all_rules().collect(),
                counters: Vec::new(),
            })
        });
        for literal in literals {
            self.assumptions.extend(literal);
            answer(
                literal,
                solver.satisfiable(given.installed, None, &self.assumptions),
            );
            self.assumptions.truncate(totals.tests.len());
        }
        Ok(())
    }
}

fn within_budgets(entered: &mut Entered, literal: Option<Literal>) -> Result<bool, Exceeded> {
    let Entered {
        search,
        region,
        possible,
        ..
    } = entered;
    // The circuit says it all for one budget, and `narrow` has found that the cheapest meets it.
    let is_settled = search.is_exact && region.is_linear && region.budgets.len() == 1;
    let Some(literal) = literal else {
        return Ok(is_settled || possible.contains(&Some(true)) || search.find()?.is_some());
    };
    if possible.is_empty() {
        let literals = (0..2 * search.space.circuit.variables).map(Literal);
        possible.extend(literals.map(|one| match region.allows(one) {
            true => is_settled.then_some(true),
            false => Some(false),
        }));
        for budget in &region.budgets {
            let costs = search.space.least_costs(region, budget);
            let least = search.space.circuit.least_costs_with(&costs);
            for (known, cost) in possible.iter_mut().zip(least) {
                *known = if cost > budget.allowance {
                    Some(false)
                } else {
                    *known
                };
            }
        }
    }
    if let Some(known) = possible[literal.index()] {
        return Ok(known);
    }
    let witness = search.find_with(&[literal])?;
    possible[literal.index()] = Some(witness.is_some());
    if let Some(witness) = witness {
        let known = possible.iter_mut().zip((0..).map(Literal));
        known
            .filter(|(_, one)| holds(&witness, *one))
            .for_each(|(known, _)| *known = Some(true));
    }
    Ok(possible[literal.index()] == Some(true))
}
