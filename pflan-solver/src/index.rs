//! The rules, less what is fixed, listed under each literal that can break them.

use std::ops::Range;

use crate::{Counter, Formula, Literal, RuleKind, bits};

/// The largest at-most-one that is kept as implications.
const PAIRWISE_LIMIT: usize = 4;

/// Each table lists what must be looked at when a literal becomes true.
pub struct Index {
    /// The literals that it implies.
    pub implied: Table<Literal>,
    /// The at-most-one groups that it is in.
    pub groups: Table<u32>,
    /// The clauses of three or more that hold its negation.
    pub clauses: Table<Occurrence>,
    /// The counters that it is a member or the output of, each with the change of its count.
    pub counted: Table<(u32, i32)>,
    counters: Vec<IndexedCounter>,
    members: Vec<Span>,
    literals: Vec<Literal>,
}

/// A [`Counter`] with its members as a set.
pub struct IndexedCounter {
    pub output: Literal,
    pub bound: u32,
    pub members: Vec<u64>,
    /// The clauses that ask for one of some members, and can be met in no other way.
    pub choices: Vec<Vec<u32>>,
}

/// A clause, as listed under the negation of one of its literals.
pub struct Occurrence {
    pub clause: Span,
    /// One of its literals. While that one is true, the clause need not be read.
    pub blocker: Literal,
}

/// A stretch of a list of literals.
#[derive(Clone, Copy)]
pub struct Span {
    start: u32,
    end: u32,
}

/// A row for each literal, in one allocation.
pub struct Table<T> {
    starts: Vec<u32>,
    entries: Vec<T>,
}

impl Index {
    /// `fixed` gives the truth of the literals that never change. It must be closed under unit
    /// propagation, and false for a literal that an at-most-one repeats.
    pub fn new(formula: &Formula, fixed: impl Fn(Literal) -> Option<bool>) -> Self {
        let (mut implied, mut groups, mut clauses) = (Vec::new(), Vec::new(), Vec::new());
        let (mut members, mut literals) = (Vec::new(), Vec::new());
        let mut open: Vec<Literal> = Vec::new();
        let mut counters = Vec::from_iter(formula.counters.iter().map(IndexedCounter::new));
        let is_hidden = formula.hidden_cells();
        let spares_rule = |&literal: &Literal| {
            fixed(literal) == Some(true) || is_hidden[literal.variable() as usize]
        };
        for rule in &formula.rules {
            if rule.literals.iter().any(spares_rule) {
                continue;
            }
            open.clear();
            open.extend(
                rule.literals
                    .iter()
                    .filter(|&&literal| fixed(literal).is_none()),
            );
            open.sort_unstable();
            open.dedup();
            if rule.kind == RuleKind::AtLeastOne && open.iter().all(|literal| literal.value()) {
                counters
                    .iter_mut()
                    .for_each(|counter| counter.note_clause(&open));
            }
            match (rule.kind, &open[..]) {
                (RuleKind::AtLeastOne, &[first, second]) => {
                    implied.extend([(!first, second), (!second, first)]);
                }
                (RuleKind::AtLeastOne, clause) => {
                    clauses.push(Span::append(&mut literals, clause));
                }
                (RuleKind::AtMostOne, group) if group.len() <= PAIRWISE_LIMIT => {
                    for &member in group {
                        let others = group.iter().filter(|&&other| other != member);
                        implied.extend(others.map(|&other| (member, !other)));
                    }
                }
                (RuleKind::AtMostOne, group) => {
                    groups.extend(group.iter().map(|&member| (member, members.len() as u32)));
                    members.push(Span::append(&mut literals, group));
                }
            }
        }
        implied.sort_unstable();
        implied.dedup();
        let implied = Table::new(formula.variables, implied);
        let clauses = list_clauses(formula.variables, &clauses, &mut literals, &implied);
        Index {
            implied,
            groups: Table::new(formula.variables, groups),
            clauses,
            counted: list_counters(formula),
            counters,
            members,
            literals,
        }
    }

    #[inline]
    pub fn counters(&self) -> &[IndexedCounter] {
        &self.counters
    }

    pub fn group_count(&self) -> u32 {
        self.members.len() as u32
    }

    pub fn members(&self, group: u32) -> &[Literal] {
        self.literals(self.members[group as usize])
    }

    /// Two for each variable.
    pub fn literal_count(&self) -> usize {
        self.implied.starts.len() - 1
    }

    #[inline]
    pub fn literals(&self, span: Span) -> &[Literal] {
        &self.literals[span.range()]
    }
}

/// Also sorts each clause: a guess prefers early literals, so those should be the ones whose
/// flips disturb the fewest rules.
fn list_clauses(
    variables: u32,
    clauses: &[Span],
    literals: &mut [Literal],
    implied: &Table<Literal>,
) -> Table<Occurrence> {
    let mut clauses_broken_by = vec![0; 2 * variables as usize];
    for literal in clauses.iter().flat_map(|clause| &literals[clause.range()]) {
        clauses_broken_by[(!*literal).index()] += 1;
    }
    let mut occurrences = Vec::new();
    for &clause in clauses {
        let literals = &mut literals[clause.range()];
        literals.sort_by_key(|&literal| {
            implied.row(literal).len() + clauses_broken_by[literal.index()]
        });
        // Most features are out of most products, so a negative literal is the likeliest to hold.
        let negative = literals.iter().rfind(|literal| !literal.value());
        for &literal in &*literals {
            let blocker = *negative.unwrap_or(&literals[0]);
            occurrences.push((!literal, Occurrence { clause, blocker }));
        }
    }
    Table::new(variables, occurrences)
}

fn list_counters(formula: &Formula) -> Table<(u32, i32)> {
    let mut entries = Vec::new();
    for (number, counter) in (0..).zip(&formula.counters) {
        entries.extend([counter.output, !counter.output].map(|output| (output, (number, 0))));
        for &member in &counter.members {
            let member = Literal::new(member, true);
            entries.extend([(member, (number, 1)), (!member, (number, -1))]);
        }
    }
    Table::new(formula.variables, entries)
}

impl IndexedCounter {
    fn new(counter: &Counter) -> Self {
        let last = counter.members.iter().max().map_or(0, |&last| last);
        let mut members = vec![0; last as usize / 64 + 1];
        for &member in &counter.members {
            bits::assign(&mut members, member, true);
        }
        IndexedCounter {
            output: counter.output,
            bound: counter.bound,
            members,
            choices: Vec::new(),
        }
    }

    fn note_clause(&mut self, positive: &[Literal]) {
        let variables = positive.iter().map(|literal| literal.variable());
        if variables
            .clone()
            .all(|variable| bits::contains(&self.members, variable))
        {
            self.choices.push(variables.collect());
        }
    }
}

impl Span {
    pub fn append(list: &mut Vec<Literal>, literals: &[Literal]) -> Span {
        let start = list.len() as u32;
        list.extend_from_slice(literals);
        Span {
            start,
            end: list.len() as u32,
        }
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl<T> Table<T> {
    fn new(variables: u32, mut entries: Vec<(Literal, T)>) -> Self {
        entries.sort_by_key(|&(literal, _)| literal);
        let mut starts = vec![0; 2 * variables as usize + 1];
        for (literal, _) in &entries {
            starts[literal.index() + 1] += 1;
        }
        for row in 1..starts.len() {
            starts[row] += starts[row - 1];
        }
        let entries = entries.into_iter().map(|(_, entry)| entry).collect();
        Table { starts, entries }
    }

    #[inline]
    pub fn row(&self, literal: Literal) -> &[T] {
        let row = literal.index();
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }
}
