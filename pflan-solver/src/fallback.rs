//! The general SAT solver, in this crate's terms.

use batsat::{Callbacks, Lit, SolverInterface, SolverOpts, Var, lbool};

use crate::{Formula, Literal, Rule, RuleKind, bits};

/// The largest group for which a clause for each pair is no more than a ladder.
const PAIRWISE_LIMIT: usize = 5;

pub struct Fallback {
    solver: batsat::Solver<Silent>,
    /// How many variables are the formula's own.
    variables: u32,
}

/// The callbacks that batsat comes with are not `Send`.
struct Silent;

impl Callbacks for Silent {}

impl Fallback {
    /// A solver with no rules yet.
    pub fn new(variables: u32) -> Self {
        let solver = batsat::Solver::new(SolverOpts::default(), Silent);
        let mut fallback = Fallback { solver, variables };
        for _ in 0..variables {
            fallback.fresh();
        }
        fallback
    }

    pub fn of(formula: &Formula) -> Self {
        let mut fallback = Fallback::new(formula.variables);
        // Units go first, so that the rules they satisfy are never stored.
        let is_unit = |rule: &&Rule| rule.literals.len() == 1;
        let units = formula.rules.iter().filter(is_unit);
        for rule in units.chain(formula.rules.iter().filter(|rule| !is_unit(rule))) {
            fallback.add_rule(rule, None);
        }
        fallback
    }

    /// The positive literal of a new variable.
    pub fn fresh(&mut self) -> Literal {
        Literal::new(self.solver.new_var_default().idx(), true)
    }

    /// Adds a rule. With a `switch`, it holds only while that literal is true.
    pub fn add_rule(&mut self, rule: &Rule, switch: Option<Literal>) {
        match rule.kind {
            RuleKind::AtLeastOne => self.add_clause(&rule.literals, switch),
            RuleKind::AtMostOne => self.add_at_most_one(&rule.literals, switch),
        }
    }

    pub fn add_clause(&mut self, literals: &[Literal], switch: Option<Literal>) {
        let switched_off = switch.map(|switch| !switch);
        let mut clause = literals
            .iter()
            .copied()
            .chain(switched_off)
            .map(to_batsat)
            .collect();
        self.solver.add_clause_reuse(&mut clause);
    }

    /// Large groups use the ladder of Sinz, "Towards an optimal CNF encoding of Boolean
    /// cardinality constraints" (2005).
    fn add_at_most_one(&mut self, group: &[Literal], switch: Option<Literal>) {
        let mut group = group.to_vec();
        group.retain(|&member| self.fixed(member) != Some(false));
        if group.len() <= PAIRWISE_LIMIT {
            for (place, &first) in group.iter().enumerate() {
                for &second in &group[place + 1..] {
                    self.add_clause(&[!first, !second], switch);
                }
            }
            return;
        }
        // Sorting brings repeats together, and a repeated literal is false outright.
        group.sort_unstable();
        let mut any_before = group[0];
        for pair in group.windows(2) {
            let member = pair[1];
            if member == pair[0] {
                self.add_clause(&[!member], switch);
            }
            // Propagation sets a rung where it matters, and guessing one only makes conflicts.
            let rung = self.solver.new_var(lbool::UNDEF, false);
            let any_so_far = Literal::new(rung.idx(), true);
            self.add_clause(&[!any_before, !member], switch);
            self.add_clause(&[!any_before, any_so_far], switch);
            self.add_clause(&[!member, any_so_far], switch);
            any_before = any_so_far;
        }
    }

    pub fn solve(&mut self, assumptions: impl IntoIterator<Item = Literal>) -> bool {
        let assumptions: Vec<Lit> = assumptions.into_iter().map(to_batsat).collect();
        // No budget is set, so the answer is never "unknown".
        self.solver.solve_limited(&assumptions) == lbool::TRUE
    }

    /// After a yes: the formula's variables that are true in the solution.
    pub fn solution(&self) -> Vec<u64> {
        let mut solution = vec![0; self.variables.div_ceil(64) as usize];
        for (variable, &value) in (0..self.variables).zip(self.solver.get_model()) {
            bits::assign(&mut solution, variable, value == lbool::TRUE);
        }
        solution
    }

    /// After a no: assumptions that cannot all hold.
    pub fn core(&self) -> impl Iterator<Item = Literal> {
        let clause = self.solver.unsat_core().iter();
        clause.map(|literal| Literal::new(literal.var().idx(), !literal.sign()))
    }

    /// The truth of a literal in every solution, where that is known so far. Whatever unit
    /// propagation can tell is known.
    pub fn fixed(&self, literal: Literal) -> Option<bool> {
        let value = self.solver.value_lvl_0(to_batsat(literal));
        (value != lbool::UNDEF).then_some(value == lbool::TRUE)
    }
}

fn to_batsat(literal: Literal) -> Lit {
    Lit::new(Var::unsafe_from_idx(literal.variable()), literal.value())
}
