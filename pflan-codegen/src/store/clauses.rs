//! Propositions as clauses, with a helper variable for each part that is no clause (Tseitin, 1968).

use std::collections::BTreeSet;

use pflan_solver::{Counter, Formula, Literal, Rule, RuleKind};
use rustc_hash::FxHashMap;

use super::proposition::{Proposition, Variables};
use crate::ids::SiteId;

/// The most literals that are copied into each part of a conjunction, to save a helper.
const MOST_DISTRIBUTED: usize = 4;

pub struct Clauses {
    pub formula: Formula,
    helpers: FxHashMap<Vec<Literal>, Literal>,
    /// The helpers of counters, which no other rule may share.
    cells: FxHashMap<Vec<Literal>, Literal>,
}

impl Clauses {
    pub fn new(features: usize) -> Self {
        Clauses {
            formula: Formula {
                features: features as u32,
                ..Formula::default()
            },
            helpers: FxHashMap::default(),
            cells: FxHashMap::default(),
        }
    }

    pub fn assert(&mut self, variables: &mut Variables, rule: &Proposition, site: SiteId) {
        self.assert_unless(variables, Vec::new(), rule, site);
    }

    /// Asserts that `rule` holds, or one of `clause` does.
    fn assert_unless(
        &mut self,
        variables: &mut Variables,
        mut clause: Vec<Literal>,
        rule: &Proposition,
        site: SiteId,
    ) {
        let is_short = clause.len() <= MOST_DISTRIBUTED;
        match rule {
            Proposition::And(parts) if is_short => {
                for part in parts {
                    self.assert_unless(variables, clause.clone(), part, site);
                }
                return;
            }
            Proposition::Iff(sides) if clause.is_empty() => {
                let [left, right] = [0, 1].map(|side| self.literal(variables, &sides[side]));
                self.add(RuleKind::AtLeastOne, vec![left, !right], Some(site));
                clause = vec![!left, right];
            }
            Proposition::Or(parts) => {
                let compound = parts
                    .iter()
                    .rposition(|part| !matches!(part, Proposition::Is(..)));
                for (_, part) in parts
                    .iter()
                    .enumerate()
                    .filter(|&(index, _)| Some(index) != compound)
                {
                    clause.push(self.literal(variables, part));
                }
                if let Some(index) = compound {
                    return self.assert_unless(variables, clause, &parts[index], site);
                }
            }
            Proposition::AtLeast(0, _, true) => return,
            Proposition::AtLeast(count, among, false) if *count > among.len() => return,
            Proposition::AtLeast(1, among, true) => clause.extend(positive(among)),
            Proposition::AtLeast(2, among, false) if clause.is_empty() => {
                return self.add(RuleKind::AtMostOne, positive(among).collect(), Some(site));
            }
            _ => clause.push(self.literal(variables, rule)),
        }
        self.add(RuleKind::AtLeastOne, clause, Some(site));
    }

    /// A literal that is true exactly when `proposition` is.
    pub fn literal(&mut self, variables: &mut Variables, proposition: &Proposition) -> Literal {
        let mut each = |parts: &[Proposition]| -> Vec<_> {
            parts
                .iter()
                .map(|part| self.literal(variables, part))
                .collect()
        };
        match proposition {
            Proposition::Is(variable, value) => Literal::new(*variable, *value),
            Proposition::Or(parts) => {
                let parts = each(parts);
                self.any(variables, parts)
            }
            Proposition::And(parts) => {
                let parts = each(parts);
                self.all(variables, &parts)
            }
            Proposition::Iff(sides) => {
                let sides = each(&sides[..]);
                let both = self.all(variables, &sides);
                let either = self.any(variables, sides);
                self.any(variables, vec![both, !either])
            }
            Proposition::AtLeast(count, among, true) => self.at_least(variables, *count, among),
            Proposition::AtLeast(count, among, false) => !self.at_least(variables, *count, among),
        }
    }

    fn at_least(&mut self, variables: &mut Variables, count: usize, among: &[u32]) -> Literal {
        if count == 0 || count > among.len() {
            let never = self.any(variables, Vec::new());
            return if count == 0 { !never } else { never };
        }
        let members = BTreeSet::from_iter(among.iter().copied());
        if members.len() < among.len() {
            return self.sequential_counter(variables, count, among);
        }
        let first_cell = variables.len();
        std::mem::swap(&mut self.helpers, &mut self.cells);
        let output = self.sequential_counter(variables, count, among);
        std::mem::swap(&mut self.helpers, &mut self.cells);
        self.formula.counters.push(Counter {
            output,
            bound: count as u32,
            members: Vec::from_iter(members),
            cells: first_cell..variables.len(),
        });
        output
    }

    /// Sinz, "Towards an optimal CNF encoding of Boolean cardinality constraints" (2005).
    fn sequential_counter(
        &mut self,
        variables: &mut Variables,
        count: usize,
        among: &[u32],
    ) -> Literal {
        let never = self.any(variables, Vec::new());
        let mut reached = vec![never; count + 1];
        reached[0] = !never;
        for literal in positive(among) {
            for level in (1..=count).rev() {
                let now = self.all(variables, &[reached[level - 1], literal]);
                reached[level] = self.any(variables, vec![reached[level], now]);
            }
        }
        reached[count]
    }

    fn all(&mut self, variables: &mut Variables, literals: &[Literal]) -> Literal {
        !self.any(
            variables,
            literals.iter().map(|&literal| !literal).collect(),
        )
    }

    fn any(&mut self, variables: &mut Variables, literals: Vec<Literal>) -> Literal {
        if let Some(&helper) = self.helpers.get(&literals) {
            return helper;
        }
        let helper = Literal::new(variables.helper(), true);
        for &literal in &literals {
            self.add(RuleKind::AtLeastOne, vec![!literal, helper], None);
        }
        self.add(
            RuleKind::AtLeastOne,
            [&[!helper], &literals[..]].concat(),
            None,
        );
        self.helpers.insert(literals, helper);
        helper
    }

    fn add(&mut self, kind: RuleKind, literals: Vec<Literal>, site: Option<SiteId>) {
        let origin = site.map(|site| site.0);
        self.formula.rules.push(Rule {
            kind,
            literals,
            origin,
        });
    }
}

fn positive(variables: &[u32]) -> impl Iterator<Item = Literal> {
    variables
        .iter()
        .map(|&variable| Literal::new(variable, true))
}
