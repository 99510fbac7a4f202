//! Expressions that make each step cost a pass over many prefixes or queries.

use pflan_ir::Pass;
use pflan_syntax::diagnostic::{Code, Diagnostic};

use crate::lower::Lowered;
use crate::model::{Monitor, Query, Reading};
use crate::schedule::{SHORTEST_PASS, is_long};

/// Whether the model is large enough to have any.
pub fn may_have_passes(lowered: &Lowered) -> bool {
    let locations = lowered.automata.locations.values();
    let edges: usize = locations.map(|location| location.edges.len()).sum();
    let model = &lowered.model;
    let has_long_formula = |query: &Query| {
        let Monitor::Read { watch, reading, .. } = query.monitor else {
            return false;
        };
        let term = match reading {
            Reading::Value(_) => None,
            Reading::Total(term) | Reading::Integral(term) => Some(term),
        };
        let mut read = watch.map(|watch| watch.condition).into_iter().chain(term);
        read.any(|formula| is_long(&model.exprs, formula))
    };
    edges.max(model.queries.len()) >= SHORTEST_PASS || model.queries.iter().any(has_long_formula)
}

pub fn warnings(lowered: &Lowered, passes: &[(Pass, usize)]) -> Vec<Diagnostic> {
    let model = &lowered.model;
    let warnings = passes.iter().map(|&(pass, length)| {
        let span = match pass {
            Pass::MixedRate(site)
            | Pass::ComputedIndex(site)
            | Pass::SelectiveGuard(site)
            | Pass::LongFormula(site)
            | Pass::JointEdges(site) => Some(model.sites[site].span),
            Pass::Watches(written)
            | Pass::Sums(written)
            | Pass::LongQuery(written)
            | Pass::Operators(written) => {
                let query = model.queries.iter().find(|query| query.written == written);
                query.map(|query| query.span)
            }
        };
        let (message, help) = words(pass, length);
        Diagnostic::warning(Code::SlowStep, span, message).help(help)
    });
    warnings.collect()
}

fn words(pass: Pass, length: usize) -> (String, &'static str) {
    match pass {
        Pass::MixedRate(_) => (
            format!("a step that changes what this rate reads evaluates it for {length} prefixes"),
            "write it as a sum of products, whose factors are each the same for all prefixes or read \
             only a prefix's own variables, as in `base[i] / (1 + load)`",
        ),
        Pass::ComputedIndex(_) => (
            format!("a step that changes what this reads checks its index for {length} prefixes"),
            "use an index that is constant for each prefix, or the same expression for all",
        ),
        Pass::SelectiveGuard(_) => (
            format!("if this test seldom holds, a step tries it for up to {length} prefixes"),
            "compare one expression that all prefixes share with constants, as in `p == i` or \
             `p >= i - 1 and p <= i + 1`",
        ),
        Pass::LongFormula(_) => (
            format!("a step that changes what this reads goes through its {length} terms again"),
            "keep the sum or count in a variable, and update that in the prefixes that change it",
        ),
        Pass::JointEdges(_) => (
            format!(
                "each step evaluates the {length} prefixes that take part in this synchronisation"
            ),
            "where the parts only take turns at a resource, a guard on a shared variable costs no such pass",
        ),
        Pass::Watches(_) => (
            format!("each step tests {length} conditions of this query"),
            "a condition is tested only when needed if it has its own `installed(f)`, `do(A)` or \
             variable, or compares one expression with its own constant; `at` tests none",
        ),
        Pass::Sums(_) => (
            format!("each step adds up {length} terms of this query"),
            "to count actions, let each prefix add to its own element of an array, and read that with `at`",
        ),
        Pass::LongQuery(_) => (
            format!("each step goes through the {length} terms of this query's formula"),
            "keep the sum or count in a variable or an attribute, which a step updates at once; \
             `installed(f)` costs far less than `has(f)`",
        ),
        Pass::Operators(_) => (
            format!("each step evaluates {length} calls of this query's operator, one by one"),
            "calls are evaluated together if they differ only in numbers and compute no index; \
             `total`, `at` and `when` need no operator",
        ),
    }
}
