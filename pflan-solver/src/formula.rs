//! A store as clauses.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A variable or its negation, coded as `2 * variable + negated`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[repr(transparent)]
pub struct Literal(pub u32);

impl Literal {
    #[inline]
    pub fn new(variable: u32, value: bool) -> Self {
        Literal(2 * variable + u32::from(!value))
    }

    #[inline]
    pub fn all_of(codes: &[u32]) -> &[Literal] {
        // SAFETY: a literal is a transparent wrapper, and every code is one.
        unsafe { std::slice::from_raw_parts(codes.as_ptr().cast(), codes.len()) }
    }

    #[inline]
    pub fn variable(self) -> u32 {
        self.0 / 2
    }

    /// The value of the variable that makes this literal true.
    #[inline]
    pub fn value(self) -> bool {
        self.0.is_multiple_of(2)
    }

    /// The place of this literal in a table with two rows for each variable.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl std::ops::Not for Literal {
    type Output = Literal;

    #[inline]
    fn not(self) -> Literal {
        Literal(self.0 ^ 1)
    }
}

/// A conjunction of rules. Variable `f` below `features` means that the product has feature `f`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Formula {
    pub features: u32,
    pub variables: u32,
    pub rules: Vec<Rule>,
    /// They say nothing that the rules do not.
    pub counters: Vec<Counter>,
}

/// `output` is true exactly when at least `bound` of `members` are.
///
/// The rules say the same through many helper variables, the *cells*. A repair skips those rules
/// and counts, so no question may name a cell that is not an output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Counter {
    pub output: Literal,
    pub bound: u32,
    /// Distinct variables.
    pub members: Vec<u32>,
    pub cells: Range<u32>,
}

impl Formula {
    /// By variable: whether it is a cell, and no counter's output.
    pub(crate) fn hidden_cells(&self) -> Vec<bool> {
        let mut is_hidden = vec![false; self.variables as usize];
        for cell in self.counters.iter().flat_map(|one| one.cells.clone()) {
            is_hidden[cell as usize] = true;
        }
        for counter in &self.counters {
            is_hidden[counter.output.variable() as usize] = false;
        }
        is_hidden
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "StoredRule", into = "StoredRule")]
pub struct Rule {
    pub kind: RuleKind,
    pub literals: Vec<Literal>,
    /// The constraint that this rule is part of. A rule that only defines a helper variable has none.
    pub origin: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RuleKind {
    AtLeastOne,
    /// A literal that is listed twice counts twice.
    AtMostOne,
}

/// A rule without field names, which would be most of a stored formula.
#[derive(Serialize, Deserialize)]
struct StoredRule(bool, Vec<Literal>, Option<u32>);

impl From<Rule> for StoredRule {
    fn from(rule: Rule) -> Self {
        StoredRule(rule.kind == RuleKind::AtMostOne, rule.literals, rule.origin)
    }
}

impl From<StoredRule> for Rule {
    fn from(StoredRule(at_most_one, literals, origin): StoredRule) -> Self {
        let kind = match at_most_one {
            true => RuleKind::AtMostOne,
            false => RuleKind::AtLeastOne,
        };
        Rule {
            kind,
            literals,
            origin,
        }
    }
}
