//! The reference itself, held against answers that were worked out without it.

use std::collections::BTreeMap;
use std::path::Path;

use crate::exact::{self, Answer, Chain, Model};
use crate::stated::stated_answers;

fn text(path: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn solve(model: &str, queries: Option<&str>, settings: BTreeMap<&str, f64>) -> Vec<Answer> {
    let items = exact::read(model, queries);
    exact::answers(&mut Chain::new(&Model::new(&items, settings)).unwrap())
}

/// The means of all groups of all answers.
#[track_caller]
fn check(model: &str, expected: &[f64]) {
    let answers = solve(model, None, BTreeMap::new());
    let groups = answers.iter().flat_map(|answer| answer.groups.values());
    let means: Vec<f64> = groups.map(|values| values.mean()).collect();
    let agree = means
        .iter()
        .zip(expected)
        .all(|(mean, expected)| (mean - expected).abs() < 1e-9);
    assert!(
        agree && means.len() == expected.len(),
        "{means:?} is not {expected:?}"
    );
}

#[test]
fn the_case_studies_have_their_expected_means_and_deviations() {
    let cases: serde_json::Value =
        serde_json::from_str(&text("tests/cases/expected.json")).unwrap();
    // The reference starts anew for each answer, so the case with 369 would take half a minute.
    let is_short = |case: &&serde_json::Value| case["answers"].as_array().unwrap().len() < 100;
    for case in cases.as_array().unwrap().iter().filter(is_short) {
        let example = |key: &str| text(&format!("examples/{}", case[key].as_str().unwrap()));
        let settings = ["params", "consts"]
            .iter()
            .filter_map(|key| case[key].as_object())
            .flatten();
        let settings = settings.map(|(name, value)| (name.as_str(), value.as_f64().unwrap()));
        let answers = solve(
            &example("model"),
            Some(&example("queries")),
            settings.collect(),
        );
        let expected = case["answers"].as_array().unwrap();
        assert_eq!(answers.len(), expected.len());
        for (answer, expected) in answers.iter().zip(expected) {
            let values = &answer.groups[&Vec::new()];
            let (mean, deviation) = (values.mean(), values.variance().sqrt());
            let close = |value: f64, key: &str, within| {
                (value - expected[key].as_f64().unwrap()).abs() < within
            };
            assert!(
                close(mean, "mean", 1e-9) && close(deviation, "sd", 1e-4),
                "{}, {} at {:?}: {mean} and {deviation}, not {expected}",
                case["model"],
                answer.query,
                answer.at,
            );
        }
    }
}

#[test]
fn the_edge_cases_have_the_answers_in_their_first_lines() {
    let edge = |name: &str| text(&format!("tests/cases/edge/{name}.pflan"));
    check(&edge("range-end"), &[1.0, 2.0, 3.0]);
    check(&edge("rare-hit"), &[0.002, 0.5]);
    check(&edge("seeds"), &[524287.5]);
    check(&edge("stuck-before-bound"), &[3.0, 0.0, 1.0]);
    check(&edge("stuck-earns-nothing"), &[7.0, 1.0, 0.0]);
}

#[test]
fn the_world_is_open_and_budgets_add_as_decimals() {
    check(
        "tree { Bike alternative [Summer, Winter]; }
         feature bell { cost = 0.1 }; feature lamp { cost = 0.2 };
         store { has(bell); cost <= 0.3; lamp requires Winter; }
         init (install(lamp), 1).0 + (install(Summer), 3).0;
         queries {
             eval E[ has(Bike) at 0 ];
             eval E[ has(Winter) + entails(not has(Winter)) at 0 ];
             eval E[ has(Winter) at 1 ];
             eval E[ installed(Winter) at 1 ];
             eval E[ cost at 1 ] by lamp;
         }",
        &[1.0, 0.0, 0.25, 0.0, 0.1, 0.3],
    );
}

#[test]
fn a_sequence_waits_for_all_parallel_parts_and_queries_remember() {
    check(
        "init ((a, 1).0 || (b, 3).0); (c, 1).([false] (d, 1).0; (e, 1).0);
         queries {
             eval P[ F<=2 do(c) ];
             eval E[ do(c) and deadlock at 3 ];
             eval E[ total 1 at 9 ];
             eval E[ (not do(b) since do(a)) at 5 ];
         }",
        &[0.0, 1.0, 3.0, 0.75],
    );
}

#[test]
fn the_timed_cases_have_their_stated_answers() {
    for name in ["duplex", "handshake", "shock"] {
        let model = text(&format!("tests/cases/time/{name}.pflan"));
        let answers = solve(&model, None, BTreeMap::new());
        let stated = stated_answers(&model);
        assert_eq!(answers.len(), stated.len());
        for (answer, stated) in answers.iter().zip(stated) {
            let mean = answer.groups[&Vec::new()].mean();
            assert!(
                (mean / stated - 1.0).abs() < 1e-9,
                "{}: {mean} is not {stated}",
                answer.query
            );
        }
    }
}
