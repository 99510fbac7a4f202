//! Splits rates until no piece of them is costly, and sorts the pieces into the parts that the kernel keeps.

use pflan_ir::Ir;
use pflan_kernel::LARGEST_PART;

use super::Thresholds;
use super::envelope;
use super::ordered::Ordered;
use super::sharing::{Role, Searchable, Sharing};
use super::terms::{self, Term};
use crate::expr::{Comparison, Exprs, Function, Op};
use crate::ids::{ExprId, FeatureId, SiteId, TransitionId};

const MOST_ROUNDS: usize = 5;
const MOST_TERMS: usize = 8;

/// The draws that a step may take at worst where a factor is drawn by its bound. The first limit
/// holds if the factor can also be split.
const FEW_DRAWS: f64 = 4.0;
const MOST_DRAWS: f64 = 32.0;

/// A term in the parts that `pflan_kernel`'s sets describe.
pub struct Factored {
    pub weight: f64,
    pub shared: Option<ExprId>,
    pub own: Option<ExprId>,
    pub chance: Option<ExprId>,
    pub window: Option<Searchable>,
    /// A piece of `own` that many steps make stale, in many members at once.
    pub costly: Option<ExprId>,
    /// A test in `chance` that is likely to refuse nearly all members.
    pub selective: Option<ExprId>,
}

/// The terms of each transition. A transition counts as often as it is listed.
pub fn factor(ir: &mut Ir, listed: &[TransitionId], thresholds: &Thresholds) -> Vec<Vec<Factored>> {
    let classify = |ir: &mut Ir, sums: &[Vec<Term>]| {
        let terms = sums.iter().flatten();
        let pieces = terms.flat_map(|term| term.tests().chain(term.factors.iter().copied()));
        Sharing::new(&mut ir.exprs, pieces, thresholds)
    };
    let mut sums = Vec::from_iter(listed.iter().map(|&id| terms::of_transition(ir, id)));
    let mut sharing = classify(ir, &sums);
    for _ in 0..MOST_ROUNDS {
        let mut has_split = false;
        for sum in &mut sums {
            for index in (0..sum.len()).rev() {
                let cases = split(ir, &sharing, &sum[index]);
                if let Some(cases) = cases.filter(|cases| sum.len() + cases.len() <= MOST_TERMS + 1)
                {
                    sum.splice(index..=index, cases);
                    has_split = true;
                }
            }
        }
        if !has_split {
            break;
        }
        sharing = classify(ir, &sums);
    }
    let can_uninstall = ir.transitions.values().any(|one| one.uninstalls.is_some());
    let factored = sums.iter().zip(listed).map(|(sum, &id)| {
        let site = ir.transitions[id].rate_site;
        let for_good = ir.transitions[id].installs.filter(|_| !can_uninstall);
        let terms = sum.iter();
        Vec::from_iter(terms.map(|term| sort_pieces(ir, &sharing, term, site, for_good)))
    });
    factored.collect()
}

fn split(ir: &mut Ir, sharing: &Sharing, term: &Term) -> Option<Vec<Term>> {
    for (index, &factor) in term.factors.iter().enumerate() {
        let is_tight = || {
            !ir.exprs.traits(factor).asks_solver
                && envelope::upper_bound(ir, factor, FEW_DRAWS).is_some()
        };
        if sharing.role(factor) == Role::Costly && !is_tight() {
            let exprs = &mut ir.exprs;
            let cases = term.split_by_test(exprs, index);
            if let Some(cases) = cases.or_else(|| term.split_sum(exprs, index)) {
                return Some(cases);
            }
        }
    }
    let exprs = &mut ir.exprs;
    let choice = term.tests().find(|&test| {
        exprs.op(test) == Op::Or
            && sharing.role(test) == Role::Costly
            && !exprs.traits(test).may_fault
            && is_selective(exprs, test)
    })?;
    term.split_or(exprs, choice)
}

/// Whether the test looks as if it picks out a few members of many.
fn is_selective(exprs: &Exprs, test: ExprId) -> bool {
    const LARGEST_INSPECTED: u32 = 256;
    let operands = exprs.operands(test);
    let is_inner = |&operand: &ExprId| is_selective(exprs, operand);
    let has_few_values = |&side: &ExprId| {
        exprs.op(side) == Op::Function(Function::Remainder)
            && (exprs.constant(exprs.operands(side)[1])).is_some_and(|count| count <= MOST_DRAWS)
    };
    match exprs.op(test) {
        _ if exprs.traits(test).size > LARGEST_INSPECTED => false,
        Op::Compare(Comparison::Equal) => !operands.iter().any(has_few_values),
        Op::Compare(Comparison::Less | Comparison::LessOrEqual) => {
            exprs.op(operands[0]) == Op::Function(Function::Abs)
        }
        Op::And => operands.iter().any(is_inner),
        Op::Or => operands.iter().all(is_inner),
        Op::If => operands[1..].iter().all(is_inner),
        _ => false,
    }
}

/// Some pieces of a term, in their order.
#[derive(Default)]
struct Part {
    tests: [Vec<ExprId>; 2],
    factors: Vec<ExprId>,
}

/// `for_good` is the feature that the edge installs, if nothing can take it back.
fn sort_pieces(
    ir: &mut Ir,
    sharing: &Sharing,
    term: &Term,
    site: SiteId,
    for_good: Option<FeatureId>,
) -> Factored {
    let [mut shared, mut own, mut chance]: [Part; 3] = Default::default();
    let (mut weight, mut costly) = (term.weight, None);
    for &factor in &term.factors {
        let bound = || {
            envelope::upper_bound(ir, factor, MOST_DRAWS)
                .filter(|high| weight * high <= LARGEST_PART)
        };
        match sharing.role(factor) {
            Role::Shared => shared.factors.push(factor),
            Role::Own => own.factors.push(factor),
            Role::Costly => match bound() {
                Some(high) => {
                    weight *= high;
                    let high = ir.exprs.number(high);
                    chance
                        .factors
                        .push(ir.exprs.call(Function::Divide, &[factor, high]));
                }
                None => {
                    own.factors.push(factor);
                    costly = Some(factor);
                }
            },
        }
    }
    let exprs = &mut ir.exprs;
    let (window, searched) = window(exprs, sharing, term);
    let mut selective = None;
    let is_first_time = |test| match (exprs.op(test), exprs.operands(test)) {
        (Op::Not, &[inner]) => for_good.is_some_and(|own| exprs.op(inner) == Op::Installed(own)),
        _ => false,
    };
    for (stage, tests) in [&term.before, &term.after].into_iter().enumerate() {
        for &test in tests.iter().filter(|test| !searched.contains(test)) {
            match sharing.role(test) {
                Role::Shared => shared.tests[stage].push(test),
                // It refuses a member at most once in a run, which costs less than keeping it up to date.
                Role::Own if is_first_time(test) => chance.tests[0].push(test),
                Role::Own => own.tests[stage].push(test),
                // An edge that is never drawn would hide its fault.
                Role::Costly if exprs.traits(test).may_fault => {
                    own.tests[stage].push(test);
                    costly = Some(test);
                }
                Role::Costly => {
                    chance.tests[0].push(test);
                    selective = selective.or(is_selective(exprs, test).then_some(test));
                }
            }
        }
    }
    // Unless the keys of both tests run in step, a window holds members that fail the second.
    let trailing = window.as_ref().and_then(|window| window.trailing.as_ref());
    chance.tests[0].splice(
        ..0,
        trailing.filter(|_| searched.len() > 1).map(|one| one.test),
    );
    Factored {
        weight,
        shared: shared.value(exprs, site),
        own: own.value(exprs, site),
        chance: chance.value(exprs, site),
        selective: selective.filter(|_| window.is_none()),
        window,
        costly,
    }
}

/// The term's window, and the tests that it stands for: an equality, or up to two inequalities.
fn window(exprs: &Exprs, sharing: &Sharing, term: &Term) -> (Option<Searchable>, Vec<ExprId>) {
    let found = term
        .tests()
        .filter_map(|test| Some((test, sharing.searchable(test)?)));
    let found = Vec::from_iter(found);
    let equality = found.iter().find(|(_, one)| one.trailing.is_some());
    let Some(&(first, searchable)) = equality.or(found.first()) else {
        return (None, Vec::new());
    };
    let is_other = |test, leading: &Ordered| {
        leading.pattern != searchable.leading.pattern
            && sharing.role(test) == Role::Costly
            && !exprs.traits(test).may_fault
    };
    let mut others = found
        .iter()
        .filter(|(test, one)| is_other(*test, &one.leading));
    match others.next().filter(|_| equality.is_none()) {
        None => (Some(searchable.clone()), vec![first]),
        Some(&(second, other)) => {
            let window = Searchable {
                leading: searchable.leading.clone(),
                trailing: Some(other.leading.clone()),
            };
            (Some(window), vec![first, second])
        }
    }
}

impl Part {
    /// Gives nothing if it is 1.
    fn value(&self, exprs: &mut Exprs, site: SiteId) -> Option<ExprId> {
        let multiply =
            |exprs: &mut Exprs, left, right| exprs.call(Function::Multiply, &[left, right]);
        let factors = self.factors.iter().copied();
        let value = match factors.reduce(|left, right| multiply(exprs, left, right)) {
            None => exprs.and(&self.tests.concat()),
            Some(mut product) => {
                let [before, after] = &self.tests;
                if !after.is_empty() {
                    // Times 0, a negative rate would pass for a valid one.
                    let (checked, after) =
                        (exprs.build(Op::Rate(site), &[product]), exprs.and(after));
                    product = multiply(exprs, checked, after);
                }
                let (before, zero) = (exprs.and(before), exprs.number(0.0));
                exprs.choose(before, product, zero)
            }
        };
        (exprs.constant(value) != Some(1.0)).then_some(value)
    }
}
