//! Every form of the store against brute force, with no tolerance.

mod line;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use serde_json::Value as Json;

use self::line::{FEATURES, Line, Set};
use crate::batch::{check_all, seeds};
use crate::program::pflanc;

const STORES: [&str; 3] = ["auto", "diagram", "solver"];

/// What generated code calls for a mask, a truth table, a diagram and the solver.
const FORMS: [&str; 4] = [
    "kernel::mask(",
    "kernel::lookup(",
    "kernel::decide(",
    ".satisfiable(",
];

/// A run ends in each possible state with a chance of 1 / 2^13 or more, so these runs miss one of
/// them with a chance below 2^13 / e^32, or 1e-10.
const RUNS: u32 = 32 << FEATURES;

#[test]
fn simulators_answer_as_brute_force_does() {
    let used = Mutex::new(BTreeSet::new());
    let cases = seeds(6).flat_map(|seed| STORES.map(|store| (seed, store)));
    // The two differ only on large lines, so they take turns.
    let cases = cases.filter(|&(seed, store)| store != STORES[seed as usize % 2]);
    check_all(cases, |(seed, store)| {
        let line = Line::random(seed, seed % 2 == 1);
        let model = survey(&line);
        let rust = pflanc(&model, &["export", "--to", "rust", "--store", store]).unwrap();
        let rust: String = rust.split_whitespace().collect();
        let forms = FORMS.into_iter().filter(|form| rust.contains(form));
        used.lock().unwrap().extend(forms);

        let (found, expected) = (surveyed(&model, store), expected_survey(&line));
        let mut states = found.keys().chain(expected.keys());
        let state = states.find(|state| found.get(state) != expected.get(state))?;
        let (found, expected) = (found.get(state), expected.get(state));
        Some(format!(
            "=== seed {seed}, --store {store}\n{model}\nin {state:#b}: {found:x?}, not {expected:x?}\n"
        ))
    });
    assert_eq!(used.into_inner().unwrap(), BTreeSet::from(FORMS));
}

#[test]
fn check_finds_the_facts_and_states_that_brute_force_does() {
    check_all(seeds(45), |seed| {
        let line = Line::random(seed, false);
        let model = line.text()
            + "process Fit = choose f in features { (install(f), 1).Fit + (uninstall(f), 1).Fit };
               init Fit;";
        let always = |value: Set| {
            let is_fixed = |feature: &u32| line.products(0).all(|one| one >> feature & 1 == value);
            Json::from_iter((0..FEATURES).filter(is_fixed).map(|one| format!("f{one}")))
        };
        let states = (0..1 << FEATURES).filter(|&state| line.is_consistent(state));
        let expected = [always(1), always(0), states.count().into()];
        STORES.into_iter().find_map(|store| {
            let facts = pflanc(&model, &["check", "--format", "json", "--store", store]).unwrap();
            let facts: Json = serde_json::from_str(&facts).unwrap();
            let found = ["core", "dead", "states"].map(|field| facts[field].clone());
            (found != expected).then(|| {
                format!("=== seed {seed}, --store {store}\n{model}\n{found:?}, not {expected:?}\n")
            })
        })
    });
}

/// A model that installs or skips each feature in turn, and then offers to replace one. Its query
/// gives, for each set of features, one bit for each claim and a last one for a refused `replace`.
fn survey(line: &Line) -> String {
    let picks = line.order.iter();
    let picks: String = picks.map(|one| format!("Pick(f{one}); ")).collect();
    let (old, new) = (line.order[0], line.order[1]);
    let claims = line.claims.iter();
    let tests = claims.map(|claim| format!("entails({})", claim.text()));
    let bits = tests.chain(["deadlock".to_owned()]).enumerate();
    let bits = Vec::from_iter(bits.map(|(bit, test)| format!("{} * {test}", 1u64 << bit)));
    let features = Vec::from_iter((0..FEATURES).map(|feature| format!("f{feature}")));
    format!(
        "{}process Pick(f) = (install(f), 1).0 + (skip, 1).0;
init {picks}(replace(f{old}, f{new}), 1).0;
queries {{ eval E[ {} at {FEATURES} ] by {}; }}",
        line.text(),
        bits.join(" + "),
        features.join(", ")
    )
}

fn surveyed(model: &str, store: &str) -> BTreeMap<Set, u64> {
    let options = format!("run --store {store} --runs {RUNS} --seed 1 --threads 1 --format json");
    let report = pflanc(model, &Vec::from_iter(options.split(' '))).unwrap();
    let report: Json = serde_json::from_str(&report).unwrap();
    let groups = report["results"].as_array().unwrap().iter().map(|group| {
        let installed = (0..FEATURES).filter(|feature| group["at"][format!("f{feature}")] == true);
        let bits = group["mean"].as_f64().unwrap();
        (
            installed.map(|feature| 1 << feature).sum(),
            bits.round() as u64,
        )
    });
    groups.collect()
}

fn expected_survey(line: &Line) -> BTreeMap<Set, u64> {
    let mut states = vec![0];
    for feature in &line.order {
        let larger = states.iter().map(|state| state | 1 << feature);
        states.extend(Vec::from_iter(
            larger.filter(|&state| line.is_consistent(state)),
        ));
    }
    let (old, new): (Set, Set) = (1 << line.order[0], 1 << line.order[1]);
    let bits = |state: Set| {
        let can_replace = state & (old | new) == old && line.is_consistent(state ^ old ^ new);
        let claims = line.claims.iter().map(|claim| line.entails(state, claim));
        let bits = claims.chain([!can_replace]).enumerate();
        bits.map(|(bit, holds)| u64::from(holds) << bit).sum()
    };
    states
        .into_iter()
        .map(|state| (state, bits(state)))
        .collect()
}
