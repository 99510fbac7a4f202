//! Random formulas and questions, held against answers found another way.

use batsat::{BasicSolver, Lit, SolverInterface, lbool};
use pflan_solver::{
    Counter, Formula, Literal, Question, Rule, RuleKind, Solver, UnsatCore, backbone, bits,
    unsat_core,
};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

#[test]
fn answers_match_brute_force() {
    for seed in 0..1500 {
        let rng = &mut Rng::seed_from_u64(seed);
        let formula = small_formula(rng);
        let solutions = solutions(&formula);
        check_questions(rng, &formula, 400, |demands| {
            solutions
                .iter()
                .any(|&solution| demands.iter().all(|&demand| holds(solution, demand)))
        });
    }
}

#[test]
fn answers_match_batsat_on_trees() {
    for seed in 0..40 {
        let rng = &mut Rng::seed_from_u64(seed);
        // Lines of a thousand features and of several thousand each take paths of their own.
        let formula = tree_formula(
            rng,
            [1200, 2500]
                .get(seed as usize % 10)
                .map_or(200, |&size| size),
        );
        check_questions(rng, &formula, 2000, plain_solver(&formula));
    }
}

/// Close to 4.26 clauses a variable, repairs give up and the general solver takes over.
#[test]
fn answers_match_batsat_on_hard_formulas() {
    for seed in 0..10 {
        let rng = &mut Rng::seed_from_u64(seed);
        let rules = (0..380).map(|_| clause(literals(rng, 100, 3))).collect();
        let formula = Formula {
            features: 80,
            variables: 100,
            rules,
            counters: Vec::new(),
        };
        check_questions(rng, &formula, 400, plain_solver(&formula));
    }
}

#[test]
fn answers_match_batsat_with_counters() {
    for seed in 0..400 {
        let rng = &mut Rng::seed_from_u64(seed);
        let mut formula = match seed % 10 {
            0 => tree_formula(rng, 200),
            _ => small_formula(rng),
        };
        for _ in 0..rng.random_range(1..4) {
            add_counter(rng, &mut formula);
        }
        check_questions(rng, &formula, 400, plain_solver(&formula));
    }
}

#[test]
fn backbones_match_brute_force() {
    for seed in 0..3000 {
        let formula = small_formula(&mut Rng::seed_from_u64(seed));
        let solutions = solutions(&formula);
        let expected = expected_backbone(&formula, |literal| {
            solutions.iter().any(|&solution| holds(solution, literal))
        });
        assert_eq!(backbone(&formula), expected, "seed {seed}");
    }
}

#[test]
fn backbones_match_batsat_on_trees() {
    for seed in 0..40 {
        let formula = tree_formula(&mut Rng::seed_from_u64(seed), 200);
        let mut plain = plain_solver(&formula);
        let expected = expected_backbone(&formula, |literal| plain(&[literal]));
        assert_eq!(backbone(&formula), expected, "seed {seed}");
    }
}

#[test]
fn clashes_are_minimal_by_brute_force() {
    for seed in 0..3000 {
        let rng = &mut Rng::seed_from_u64(seed);
        let formula = small_formula(rng);
        let count = rng.random_range(0..5);
        let assumptions = literals(rng, formula.variables, count);
        check_clash(&formula, &assumptions, |formula, demands| {
            let solutions = solutions(formula);
            solutions
                .iter()
                .any(|&solution| demands.iter().all(|&demand| holds(solution, demand)))
        });
    }
}

#[test]
fn clashes_are_minimal_by_batsat_on_trees() {
    for seed in 0..60 {
        let rng = &mut Rng::seed_from_u64(seed);
        let mut formula = tree_formula(rng, 200);
        for (origin, rule) in (0..).zip(&mut formula.rules) {
            rule.origin = Some(origin / 2);
        }
        let assumptions = literals(rng, formula.variables, 8);
        check_clash(&formula, &assumptions, |formula, demands| {
            plain_solver(formula)(demands)
        });
    }
}

#[test]
fn a_stored_formula_reads_back() {
    let group = Rule {
        kind: RuleKind::AtMostOne,
        literals: vec![Literal(1), Literal(2)],
        origin: Some(4),
    };
    let formula = Formula {
        features: 1,
        variables: 2,
        rules: vec![group, clause(Vec::new())],
        counters: Vec::new(),
    };
    let stored = serde_json::to_string(&formula).unwrap();
    let read: Formula = serde_json::from_str(&stored).unwrap();
    assert_eq!(format!("{read:?}"), format!("{formula:?}"));
}

#[test]
fn a_formula_with_no_variables_is_true_or_false() {
    let mut formula = Formula::default();
    assert!(Solver::new(&formula).satisfiable(&[], None, &[]));
    assert_eq!(backbone(&formula), Some(Vec::new()));
    formula.rules.push(clause(Vec::new()));
    assert!(!Solver::new(&formula).satisfiable(&[0], None, &[]));
    assert_eq!(unsat_core(&formula, &[]), Some(UnsatCore::default()));
}

#[test]
fn a_solver_can_move_to_another_thread() {
    let mut solver = Solver::new(&Formula::default());
    let worker = std::thread::spawn(move || solver.satisfiable(&[], None, &[]));
    assert!(worker.join().unwrap());
}

/// Asks a mix of all that a simulator asks, while the installed set grows, shrinks and jumps.
fn check_questions(
    rng: &mut Rng,
    formula: &Formula,
    count: usize,
    mut expected: impl FnMut(&[Literal]) -> bool,
) {
    let mut solver = Solver::new(formula);
    let (mut installed, mut asked_with): (Vec<u32>, Vec<u64>) = Default::default();
    for _ in 0..count {
        let feature = rng.random_range(0..formula.features);
        let victim = installed
            .get(rng.random_range(0..=installed.len()))
            .copied();
        let (mut dropped, mut assumptions) = (None, vec![Literal::new(feature, true)]);
        let mut installs = false;
        match rng.random_range(0..100) {
            0 => installed.clear(),
            1 => {
                installed = (0..3)
                    .map(|_| rng.random_range(0..formula.features))
                    .collect()
            }
            2..15 => installed.retain(|&kept| Some(kept) != victim),
            15..30 => (dropped, installs) = (victim, true),
            30..45 => assumptions = vec![Literal::new(feature, false)],
            45..60 => {
                let count = rng.random_range(0..4);
                assumptions = literals(rng, formula.variables, count);
                let cells = formula.counters.iter().map(|counter| counter.cells.end - 1);
                assumptions.retain(|one| cells.clone().all(|cell| cell != one.variable()));
                dropped = victim.filter(|_| rng.random_bool(0.3));
            }
            _ => installs = true,
        }

        let mut words = vec![0; formula.features.div_ceil(64) as usize];
        for &feature in &installed {
            words[feature as usize / 64] |= 1 << (feature % 64);
        }
        let kept = installed
            .iter()
            .filter(|&&feature| Some(feature) != dropped);
        let mut demands: Vec<_> = kept.map(|&feature| Literal::new(feature, true)).collect();
        demands.extend(&assumptions);
        let question = Question {
            installed: &words,
            dropped,
            assumptions: &assumptions,
        };
        let tells_changes = !asked_with.is_empty() && rng.random_bool(0.9);
        let changed = tells_changes.then(|| bits::differences(&asked_with, &words));
        let answer = solver.answer(question, changed);
        asked_with = words;
        assert_eq!(answer, expected(&demands), "{demands:?} in {formula:?}");
        if answer && installs {
            installed.retain(|&kept| Some(kept) != dropped && kept != feature);
            installed.push(feature);
        }
    }
}

fn check_clash(
    formula: &Formula,
    assumptions: &[Literal],
    satisfiable: impl Fn(&Formula, &[Literal]) -> bool,
) {
    let Some(found) = unsat_core(formula, assumptions) else {
        assert!(satisfiable(formula, assumptions));
        return;
    };
    let can_hold = |unsat_core: &UnsatCore| {
        let mut part = formula.clone();
        part.rules.retain(|rule| {
            rule.origin
                .is_none_or(|origin| unsat_core.origins.contains(&origin))
        });
        let demands: Vec<_> = unsat_core
            .assumptions
            .iter()
            .map(|&place| assumptions[place])
            .collect();
        satisfiable(&part, &demands)
    };
    assert!(!can_hold(&found), "{found:?} holds in {formula:?}");
    for place in 0..found.origins.len() + found.assumptions.len() {
        let mut smaller = found.clone();
        if let Some(place) = place.checked_sub(found.origins.len()) {
            smaller.assumptions.remove(place);
        } else {
            smaller.origins.remove(place);
        }
        assert!(
            can_hold(&smaller),
            "{found:?} is not minimal in {formula:?}"
        );
    }
}

fn expected_backbone(
    formula: &Formula,
    mut possible: impl FnMut(Literal) -> bool,
) -> Option<Vec<Option<bool>>> {
    let values = (0..formula.variables).map(|variable| {
        match [true, false].map(|value| possible(Literal::new(variable, value))) {
            [true, true] => Some(None),
            [false, false] => None,
            [value, _] => Some(Some(value)),
        }
    });
    values.collect()
}

fn holds(solution: u32, literal: Literal) -> bool {
    (solution >> literal.variable() & 1 == 1) == literal.value()
}

fn solutions(formula: &Formula) -> Vec<u32> {
    let meets = |solution, rule: &Rule| {
        let count = rule
            .literals
            .iter()
            .filter(|&&literal| holds(solution, literal))
            .count();
        match rule.kind {
            RuleKind::AtLeastOne => count >= 1,
            RuleKind::AtMostOne => count <= 1,
        }
    };
    (0..1 << formula.variables)
        .filter(|&solution| formula.rules.iter().all(|rule| meets(solution, rule)))
        .collect()
}

/// One batsat call for each question, with a clause for each pair of an at-most-one.
fn plain_solver(formula: &Formula) -> impl FnMut(&[Literal]) -> bool + use<> {
    let mut solver = BasicSolver::default();
    let variables: Vec<_> = (0..formula.variables)
        .map(|_| solver.new_var_default())
        .collect();
    let convert = move |literals: &[Literal]| -> Vec<Lit> {
        let convert =
            |literal: &Literal| Lit::new(variables[literal.variable() as usize], literal.value());
        literals.iter().map(convert).collect()
    };
    for rule in &formula.rules {
        if rule.kind == RuleKind::AtLeastOne {
            solver.add_clause_reuse(&mut convert(&rule.literals));
            continue;
        }
        for (place, &first) in rule.literals.iter().enumerate() {
            for &second in &rule.literals[..place] {
                solver.add_clause_reuse(&mut convert(&[!first, !second]));
            }
        }
    }
    move |demands| solver.solve_limited(&convert(demands)) == lbool::TRUE
}

/// Has empty rules, repeated and opposite literals, and unused variables.
fn small_formula(rng: &mut Rng) -> Formula {
    let variables = rng.random_range(1..=11);
    let rules = (0..rng.random_range(0..=3 * variables)).map(|_| {
        let (kind, length) = match rng.random_range(0..100) {
            0..4 => (RuleKind::AtLeastOne, rng.random_range(0..8)),
            4..14 => (RuleKind::AtMostOne, rng.random_range(0..8)),
            _ => (RuleKind::AtLeastOne, rng.random_range(2..5)),
        };
        let origin = rng.random_bool(0.8).then(|| 7 * rng.random_range(0..10));
        Rule {
            kind,
            literals: literals(rng, variables, length),
            origin,
        }
    });
    let rules = rules.collect();
    Formula {
        features: rng.random_range(1..=variables),
        variables,
        rules,
        counters: Vec::new(),
    }
}

/// A feature tree with cross-tree constraints, some of them through helper variables.
fn tree_formula(rng: &mut Rng, features: u32) -> Formula {
    let has = |feature| Literal::new(feature, true);
    let mut rules = vec![clause(vec![has(0)])];
    let mut next = 1;
    while next < features {
        let parent = has(rng.random_range(0..next));
        let end = features.min(next + rng.random_range(1..10));
        let children: Vec<_> = (next..end).map(has).collect();
        next = end;
        rules.extend(children.iter().map(|&child| clause(vec![!child, parent])));
        let group = rng.random_range(0..5);
        if group == 0 {
            rules.push(clause(vec![!parent, children[0]]));
        }
        if group >= 3 {
            rules.push(clause([&[!parent], &children[..]].concat()));
        }
        if group == 4 {
            rules.push(Rule {
                kind: RuleKind::AtMostOne,
                literals: children,
                origin: None,
            });
        }
    }
    let variables = features + features / 10;
    for helper in (features..variables).map(has) {
        let [left, right, other] = [(); 3].map(|()| literals(rng, helper.variable(), 1)[0]);
        let [premise, second_premise] = [(); 2].map(|()| has(rng.random_range(20..features)));
        rules.extend([
            clause(vec![!helper, left]),
            clause(vec![!helper, right]),
            clause(vec![helper, !left, !right]),
            clause(vec![!premise, helper, other]),
            clause(vec![!second_premise, other]),
        ]);
    }
    Formula {
        features,
        variables,
        rules,
        counters: Vec::new(),
    }
}

/// Its rules are a clause for each subset that decides it. Each names a cell that is always false,
/// so that a repair skips them.
fn add_counter(rng: &mut Rng, formula: &mut Formula) {
    let mut members = Vec::from_iter((0..9).map(|_| rng.random_range(0..formula.features)));
    members.sort_unstable();
    members.dedup();
    let bound = rng.random_range(1..=members.len() as u32);
    let output = Literal::new(formula.variables, rng.random());
    let cell = Literal::new(formula.variables + 1, true);
    formula.rules.push(clause(vec![!cell]));
    for subset in 0..1u32 << members.len() {
        let chosen = (0..)
            .zip(&members)
            .filter(|(place, _)| subset >> place & 1 == 1);
        let rule = |value, output| {
            let members = chosen
                .clone()
                .map(|(_, &member)| Literal::new(member, value));
            clause(members.chain([output, cell]).collect())
        };
        if subset.count_ones() == bound {
            formula.rules.push(rule(false, output));
        }
        if subset.count_ones() == members.len() as u32 - bound + 1 {
            formula.rules.push(rule(true, !output));
        }
    }
    for _ in 0..rng.random_range(0..4) {
        let choice = [(); 2].map(|()| members[rng.random_range(0..members.len())]);
        formula.rules.push(clause(
            choice.map(|member| Literal::new(member, true)).into(),
        ));
    }
    let mut users = literals(rng, formula.features, 1);
    users.retain(|_| rng.random_bool(0.6));
    users.push(Literal::new(formula.variables, rng.random()));
    formula.rules.push(clause(users));
    formula.counters.push(Counter {
        output,
        bound,
        members,
        cells: formula.variables..formula.variables + 2,
    });
    formula.variables += 2;
}

fn clause(literals: Vec<Literal>) -> Rule {
    Rule {
        kind: RuleKind::AtLeastOne,
        literals,
        origin: None,
    }
}

fn literals(rng: &mut Rng, variables: u32, count: usize) -> Vec<Literal> {
    (0..count)
        .map(|_| Literal(rng.random_range(0..2 * variables)))
        .collect()
}
