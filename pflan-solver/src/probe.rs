//! Unit propagation from one literal, with no regard to the witness.

use crate::Literal;
use crate::index::Index;

/// Literals that are true in every solution in which `premise` is.
pub fn consequences(index: &Index, premise: Literal) -> Vec<Literal> {
    let mut derived = Derived {
        list: Vec::new(),
        is_true: vec![false; index.literal_count()],
    };
    derived.add(premise);
    let mut next = 0;
    while let Some(&literal) = derived.list.get(next) {
        next += 1;
        for &implied in index.implied.row(literal) {
            derived.add(implied);
        }
        for &group in index.groups.row(literal) {
            let others = index
                .members(group)
                .iter()
                .filter(|&&member| member != literal);
            others.for_each(|&other| derived.add(!other));
        }
        for occurrence in index.clauses.row(literal) {
            let literals = index.literals(occurrence.clause).iter();
            let mut open = literals.filter(|&&literal| !derived.is_true[(!literal).index()]);
            if let (Some(&only), None) = (open.next(), open.next()) {
                derived.add(only);
            }
        }
    }
    derived.list
}

struct Derived {
    list: Vec<Literal>,
    /// By literal.
    is_true: Vec<bool>,
}

impl Derived {
    fn add(&mut self, literal: Literal) {
        if !std::mem::replace(&mut self.is_true[literal.index()], true) {
            self.list.push(literal);
        }
    }
}
