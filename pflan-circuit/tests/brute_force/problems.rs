//! Random problems, each with its products as a search of all assignments finds them.

use pflan_circuit::{Operator, Piece, Problem, Sum, Test};
use pflan_solver::{Formula, Literal, Rule, RuleKind};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Random = Xoshiro256PlusPlus;

/// What a test means, from the totals of the sums and the inputs.
type Meaning = Box<dyn Fn(&[f64], &[f64]) -> bool>;

pub struct Example {
    pub problem: Problem,
    meanings: Vec<Meaning>,
    pub random: Random,
}

impl Example {
    /// Features, then variables that are hidden, those of gates, and those of tests.
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        let features = random.random_range(1..=9);
        let variables = features + random.random_range(0..=2);
        let formula = Formula {
            features,
            variables,
            ..Formula::default()
        };
        let mut example = Example {
            problem: Problem {
                formula,
                ..Problem::default()
            },
            meanings: Vec::new(),
            random,
        };
        for _ in 0..example.random.random_range(0..=2) {
            example.add_gate();
        }
        example.add_sums();
        for _ in 0..example.random.random_range(0..=3) {
            example.add_test();
        }
        for _ in 0..example.random.random_range(0..=features + 2) {
            let length = example.random.random_range(2..=4);
            let literals = example.literals(length);
            match example.random.random_bool(0.15) {
                true => example.add_rule(RuleKind::AtMostOne, literals),
                false => example.add_rule(RuleKind::AtLeastOne, literals),
            }
        }
        example
    }

    pub fn features(&self) -> u32 {
        self.problem.formula.features
    }

    pub fn total(&self, sum: usize, product: u64) -> f64 {
        let Sum { terms, places } = &self.problem.sums[sum];
        let present = terms
            .iter()
            .filter(|(feature, _)| product >> feature & 1 == 1);
        present.map(|&(_, digits)| digits as f64).sum::<f64>() / 10f64.powi(*places as i32)
    }

    /// In rising order.
    pub fn products(&self, inputs: &[f64]) -> Vec<u64> {
        let Formula {
            features,
            variables,
            rules,
            ..
        } = &self.problem.formula;
        let is_product = |&product: &u64| {
            let sums = 0..self.problem.sums.len();
            let totals: Vec<_> = sums.map(|sum| self.total(sum, product)).collect();
            let tests = self.problem.tests.iter().zip(&self.meanings);
            let verdicts =
                tests.map(|(test, holds)| Literal::new(test.variable, holds(&totals, inputs)));
            let verdicts: Vec<_> = verdicts.collect();
            (0..1u64 << (variables - features)).any(|others| {
                let assignment = product | others << features;
                let holds = |one: &&Literal| (assignment >> one.variable() & 1 == 1) == one.value();
                verdicts.iter().all(|one| holds(&one))
                    && rules.iter().all(|rule| match rule.kind {
                        RuleKind::AtLeastOne => rule.literals.iter().any(|one| holds(&one)),
                        RuleKind::AtMostOne => rule.literals.iter().filter(holds).count() <= 1,
                    })
            })
        };
        (0..1 << features).filter(is_product).collect()
    }

    fn literals(&mut self, count: usize) -> Vec<Literal> {
        let literals = 0..2 * self.problem.formula.variables;
        (0..count)
            .map(|_| Literal(self.random.random_range(literals.clone())))
            .collect()
    }

    fn fresh(&mut self) -> Literal {
        self.problem.formula.variables += 1;
        Literal::new(self.problem.formula.variables - 1, true)
    }

    fn add_rule(&mut self, kind: RuleKind, literals: Vec<Literal>) {
        let origin = None;
        self.problem.formula.rules.push(Rule {
            kind,
            literals,
            origin,
        });
    }

    fn add_gate(&mut self) {
        let length = self.random.random_range(1..=3);
        let (inputs, output) = (self.literals(length), self.fresh());
        for &input in &inputs {
            self.add_rule(RuleKind::AtLeastOne, vec![!input, output]);
        }
        self.add_rule(RuleKind::AtLeastOne, [inputs, vec![!output]].concat());
    }

    fn add_sums(&mut self) {
        for places in [0, 1] {
            let values = (0..self.features()).map(|one| (one, self.random.random_range(-6..=20)));
            let terms = values.filter(|&(_, digits)| digits != 0).collect();
            self.problem.sums.push(Sum { terms, places });
        }
    }

    fn add_test(&mut self) {
        let sum = self.random.random_range(0..2);
        let some_product = self.random.random();
        let bound = self.total(sum, some_product);
        let (own, other) = (Piece::Sum(sum as u32), Piece::Sum(1 - sum as u32));
        let (number, input) = (Piece::Number(bound), Piece::Input(0));
        let apply = |operator, left, right| Piece::Apply(operator, [left, right]);
        let at_most = |left, right| apply(Operator::LessOrEqual, left, right);
        let (pieces, meaning): (_, Meaning) = match self.random.random_range(0..9) {
            0..3 => (
                vec![own, number, at_most(0, 1)],
                Box::new(move |s, _| s[sum] <= bound),
            ),
            3 => (
                vec![own, number, apply(Operator::Less, 1, 0)],
                Box::new(move |s, _| s[sum] > bound),
            ),
            4 => (
                vec![own, number, apply(Operator::Equal, 0, 1)],
                Box::new(move |s, _| s[sum] == bound),
            ),
            5 => (vec![input], Box::new(|_, inputs| inputs[0] != 0.0)),
            6 => (
                vec![
                    own,
                    input,
                    number,
                    apply(Operator::Add, 0, 1),
                    at_most(3, 2),
                ],
                Box::new(move |s, inputs| s[sum] + inputs[0] <= bound),
            ),
            7 => (
                vec![
                    own,
                    other,
                    number,
                    apply(Operator::Multiply, 0, 1),
                    at_most(3, 2),
                ],
                Box::new(move |s, _| s[0] * s[1] <= bound),
            ),
            _ => (
                vec![
                    own,
                    other,
                    input,
                    apply(Operator::Divide, 0, 1),
                    apply(Operator::Abs, 3, 3),
                    at_most(2, 4),
                ],
                Box::new(move |s, inputs| inputs[0] <= (s[sum] / s[1 - sum]).abs()),
            ),
        };
        let literal = self.fresh();
        if self.random.random_bool(0.6) {
            self.add_rule(RuleKind::AtLeastOne, vec![literal]);
        }
        let variable = literal.variable();
        self.problem.tests.push(Test { variable, pieces });
        self.meanings.push(meaning);
    }
}
