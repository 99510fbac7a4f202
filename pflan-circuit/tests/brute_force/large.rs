//! Problems that are large enough for learning, caching, tilting and the limits to matter.

use std::sync::Arc;

use pflan_circuit::{
    BigUint, Count, End, Exceeded, Given, Knowledge, Limits, MOST_BIAS, Operator, Piece, Problem,
    Purpose, Reasoner, Sum, Test,
};
use pflan_solver::{Formula, Literal, Rule, RuleKind};
use rand::{RngExt, SeedableRng};

use crate::problems::Random;

const NOTHING: Given = Given {
    installed: &[],
    inputs: &[],
};

fn problem(features: u32, variables: u32, clauses: Vec<Vec<Literal>>) -> Problem {
    let rule = |literals| Rule {
        kind: RuleKind::AtLeastOne,
        literals,
        origin: None,
    };
    let rules = clauses.into_iter().map(rule).collect();
    Problem {
        formula: Formula {
            features,
            variables,
            rules,
            counters: Vec::new(),
        },
        ..Problem::default()
    }
}

fn reasoner(problem: Problem) -> Reasoner {
    let knowledge = Knowledge::new(problem, Purpose::Count, Limits::default());
    Reasoner::new(Arc::new(knowledge.unwrap()))
}

fn random_clauses(seed: u64, variables: u32, count: usize) -> Vec<Vec<Literal>> {
    let mut random = Random::seed_from_u64(seed);
    let mut literal = || Literal(random.random_range(0..2 * variables));
    (0..count)
        .map(|_| vec![literal(), literal(), literal()])
        .collect()
}

/// The distinct values of the first `shown` variables in the solutions, by plain backtracking.
fn count_by_hand(
    clauses: &[Vec<Literal>],
    shown: u32,
    variables: u32,
    next: u32,
    values: u64,
) -> u64 {
    let is_false =
        |one: &Literal| one.variable() < next && (values >> one.variable() & 1 == 1) != one.value();
    if clauses.iter().any(|clause| clause.iter().all(is_false)) {
        return 0;
    }
    if next == variables {
        return 1;
    }
    let counts =
        [0, 1].map(|bit| count_by_hand(clauses, shown, variables, next + 1, values | bit << next));
    if next < shown {
        counts[0] + counts[1]
    } else {
        counts[0].max(counts[1])
    }
}

#[test]
fn dense_formulas_with_hidden_variables() {
    for seed in 0..40 {
        let (shown, clauses) = (
            24 - seed as u32 % 12,
            random_clauses(seed, 24, 60 + seed as usize),
        );
        let expected = count_by_hand(&clauses, shown, 24, 0, 0);
        let found = reasoner(problem(shown, 24, clauses)).exact_count(NOTHING);
        assert_eq!(found, Ok(expected.into()), "{seed}");
    }
}

/// The ways to place ten queens take thousands of conflicts, so learned clauses are forgotten too.
#[test]
fn queens() {
    let square = |row: i32, column: i32| Literal::new((10 * row + column) as u32, true);
    let rows = (0..10).map(|row| (0..10).map(|column| square(row, column)).collect());
    let mut problem = problem(100, 100, rows.collect());
    for [across, down] in [[1, 0], [0, 1], [1, 1], [1, -1]] {
        for line in -9..19 {
            let squares = (0..100).map(|one| (one / 10, one % 10));
            let on_line = squares.filter(|(row, column)| across * row + down * column == line);
            problem.formula.rules.push(Rule {
                kind: RuleKind::AtMostOne,
                literals: on_line.map(|(row, column)| square(row, column)).collect(),
                origin: None,
            });
        }
    }
    assert_eq!(reasoner(problem).exact_count(NOTHING), Ok(724u32.into()));
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let link = |one| vec![Literal::new(one, true), Literal::new(one + 1, true)];
    let found = reasoner(problem(3000, 3000, (0..2999).map(link).collect())).exact_count(NOTHING);
    // No two neighbours are both false, which a Fibonacci number counts.
    let start = (BigUint::from(1u8), BigUint::from(2u8));
    let (expected, _) = (0..3000).fold(start, |(a, b), _| (b.clone(), a + b));
    assert_eq!(found, Ok(expected));
}

#[test]
fn limits_give_errors() {
    let hard = || problem(120, 120, random_clauses(1, 120, 260));
    let compile = |limits| Knowledge::exact(hard(), limits).err();
    assert_eq!(compile(Limits::new(0.02, 1 << 30)), Some(Exceeded::Time));
    assert_eq!(compile(Limits::new(100.0, 1 << 16)), Some(Exceeded::Memory));
    assert!(Knowledge::new(hard(), Purpose::Count, Limits::new(0.05, 1 << 30)).is_err());
}

/// Free features with these prices, and one test that compares their total with `bound`.
fn priced(prices: impl Iterator<Item = i128>, operator: Operator, bound: f64) -> Problem {
    let terms: Vec<_> = (0..).zip(prices).collect();
    let variable = terms.len() as u32;
    let pieces = vec![
        Piece::Sum(0),
        Piece::Number(bound),
        Piece::Apply(operator, [0, 1]),
    ];
    Problem {
        sums: vec![Sum { terms, places: 0 }],
        tests: vec![Test { variable, pieces }],
        ..problem(
            variable,
            variable + 1,
            vec![vec![Literal::new(variable, true)]],
        )
    }
}

#[test]
fn a_budget_that_one_set_in_1e14_meets() {
    let mut reasoner = reasoner(priced([1; 64].into_iter(), Operator::LessOrEqual, 3.0));
    let by_size = [1, 64, 2016, 41664];
    let count: u32 = by_size.iter().sum();
    assert_eq!(reasoner.exact_count(NOTHING), Ok(count.into()));
    let expected = (0..).zip(by_size.map(|sets| f64::from(sets) / f64::from(count)));
    let size = |seed| {
        reasoner.draw(NOTHING, seed).unwrap().unwrap()[0]
            .count_ones()
            .into()
    };
    crate::assert_fits(&expected.collect(), 40_000, size);
}

/// Tilting cannot aim at one total among a million, so the draws come from histograms.
#[test]
fn an_equation_with_few_solutions() {
    let prices = || (0..16).map(|one| (1 << (one / 2 * 3)) + 1);
    let total = |set: u64| {
        prices()
            .enumerate()
            .map(|(bit, price)| price * (set >> bit & 1) as i128)
            .sum::<i128>()
    };
    let bound = total(0b0111_0011_0000_1101);
    let solutions: Vec<_> = (0..1 << 16).filter(|&set| total(set) == bound).collect();
    let mut reasoner = reasoner(priced(prices(), Operator::Equal, bound as f64));
    let draw = |seed| reasoner.draw(NOTHING, seed).unwrap().unwrap()[0];
    crate::assert_fits(&crate::uniform(&solutions), 400, draw);
}

/// Branch and bound cannot see that no total leaves 2 over from a multiple of 3.
#[test]
fn an_equation_with_no_solution() {
    let prices = || (1..60).map(|one| 3 * one).chain([1]);
    let has_solution =
        |bound| reasoner(priced(prices(), Operator::Equal, bound)).has_completion(NOTHING);
    assert_eq!(
        [2000.0, 2001.0, 2002.0].map(has_solution),
        [Ok(false), Ok(true), Ok(true)]
    );
    let mut below = reasoner(priced(prices(), Operator::LessOrEqual, 2000.0));
    let dearest = below.optimum(NOTHING, 0, End::Greatest).unwrap().unwrap();
    let bought = prices()
        .enumerate()
        .filter(|(bit, _)| dearest[0] >> bit & 1 == 1);
    assert_eq!(bought.map(|(_, price)| price).sum::<i128>(), 1999);
}

/// Feature 0 is needed by 100 others, so an approximation rules out the one product without it.
/// A question about just that product must not use that approximation.
#[test]
fn an_approximation_states_what_it_leaves_out() {
    let [root, lone] = [0, 101].map(|one| Literal::new(one, true));
    let mut clauses: Vec<_> = (1..=100)
        .map(|one| vec![Literal::new(one, false), root])
        .collect();
    clauses.push(vec![!root, !lone]);
    clauses.extend(
        (1..100)
            .step_by(2)
            .map(|one| vec![Literal::new(one, false), Literal::new(one + 1, false), lone]),
    );
    let problem = problem(102, 102, clauses);
    let knowledge = Knowledge::approximate(problem, Limits::default()).unwrap();
    let mut reasoner = Reasoner::new(Arc::new(knowledge));
    let count = 3f64.powi(50) + 2.0;
    let bias = reasoner.bias(NOTHING).unwrap();
    assert!((2.0 / count..MOST_BIAS).contains(&bias), "{bias}");
    let Count::Estimate { low, high, .. } = reasoner.counts(NOTHING).unwrap().count else {
        panic!("an approximation gave an exact count");
    };
    assert!((low.log10..high.log10).contains(&count.log10()));
    let installed = &[0, 1 << (101 - 64)];
    assert_eq!(
        reasoner.draw(
            Given {
                installed,
                ..NOTHING
            },
            1
        ),
        Ok(Some(&installed[..]))
    );
}
