//! For one seed, the macro and `pflanc` give the same results, bit for bit.

use std::path::Path;

use pflan::{Engine, Estimate, Interval, Settings, Simulate};
use serde_json::{Value, json};

use crate::support::{Running, command, compile, compile_text, run};

mod inline {
    pflan::pflan! {
        // The model begins.
        feature pre-conf, tea { cost = 3 };
        feature coffee, cappuccino { cost = 5.5 };
        param HASTE = 2;
        var cups = 0;

        store { cappuccino requires coffee; do(pour) -> has(tea) or has(coffee); }

        process Configure = choose f in features except [pre-conf] { (install(f), 1).Configure }
            + (install(pre-conf), HASTE).0;
        process Serve = [cups < 3] (pour, 1 + cost, { cups = cups + 1 }).Serve + (close, 4).0;
        init Configure ; (Serve || Serve);

        queries {
            Ready(what) = if s.rval("pre-conf") == 1 then s.rval(what) else #Ready(what) fi;
            eval E[ Ready("cost") ];
            eval E[ cups when deadlock ] by tea;
            eval P[ F<=n do(pour) ] > 0.4 for n in 2..5;
        }
        // The model ends.
    }
}

mod file {
    pflan::pflan!("examples/plant.pflan");
}

mod qflan {
    pflan::pflan!("examples/Kiosk.qflan");
}

mod imported {
    pflan::pflan!("examples/van.pflan");
}

fn as_json(estimate: &Estimate) -> Value {
    json!({
        "query": estimate.query(),
        "mean": estimate.mean(),
        "low": estimate.interval().map(Interval::low),
        "high": estimate.interval().map(Interval::high),
        "runs": estimate.runs(),
        "undecided": estimate.undecided(),
        "method": estimate.method().to_string(),
        "verdict": estimate.verdict().map(|verdict| verdict.to_string()),
        "share": estimate.share(),
    })
}

#[track_caller]
fn assert_same(model: impl Simulate, settings: Settings, simulator: &Path, options: &str) {
    // More threads may take steps that no query needs in the end.
    let ours = model.run_queries(&settings.seed(42).threads(1)).unwrap();
    let options = format!("{options} --seed 42 --threads 1 --format json");
    let finished = run(simulator, &options).expect(0);
    assert_eq!(finished.json()["runs"], ours.runs());
    assert_eq!(finished.json()["steps"], ours.steps());
    assert_eq!(finished.results().len(), ours.estimates().len());
    for (theirs, ours) in finished.results().iter().zip(ours.estimates()) {
        for (field, value) in as_json(ours).as_object().unwrap() {
            assert_eq!(theirs[field], *value, "{field} of {theirs}");
        }
    }
}

#[test]
fn an_inline_model() {
    let (_, rest) = include_str!("parity.rs").split_once("begins.").unwrap();
    let (text, _) = rest.split_once("ends.").unwrap();
    let simulator = compile_text("inline", text);
    let model = inline::Model { haste: 1.5 };
    for (engine, name) in [(Engine::Table, "table"), (Engine::Direct, "direct")] {
        let settings = Settings::new().engine(engine).delta(0.1);
        let options = format!("--engine {name} --delta 0.1 --set HASTE=1.5");
        assert_same(model, settings, &simulator, &options);
    }

    let options = "--set HASTE=1.5 --engine direct --seed 42 --trace 7 --format json";
    let trace = run(&simulator, options).expect(0).json();
    let events = trace["events"].as_array().unwrap().iter();
    let steps = events.filter(|event| event["event"] == "step");
    let theirs: Vec<_> = steps.map(|step| step["action"].clone()).collect();
    let actions = model
        .run(42, 7)
        .filter_map(|state| state.unwrap().last_action());
    assert_eq!(theirs, Vec::from_iter(actions.map(|one| one.to_string())));
}

#[test]
fn a_file() {
    let simulator = compile("examples/plant.pflan", &[]);
    let settings = Settings::new().runs(200);
    assert_same(file::Model::default(), settings, &simulator, "--runs 200");
}

#[test]
fn a_qflan_state_has_what_a_query_says_it_has() {
    let queries = qflan::Feature::ALL
        .iter()
        .map(|feature| format!("eval E[ has({}) at 0 ];", feature.name()));
    let mut pflanc = command(
        env!("CARGO_BIN_EXE_pflanc").as_ref(),
        "run examples/Kiosk.qflan --runs 1 --format json -e",
    );
    pflanc
        .arg(queries.collect::<String>())
        .env("PFLAN_CACHE", env!("CARGO_TARGET_TMPDIR"));
    let state = qflan::Model::default().initial_state().unwrap();
    let answers = Running::start(&mut pflanc).finish().results();
    for (&feature, answer) in qflan::Feature::ALL.iter().zip(&answers) {
        let is_present = answer["mean"] == 1.0;
        assert_eq!(
            [state.has(feature), state.is_installed(feature)],
            [is_present; 2],
            "{feature:?}"
        );
    }
    assert!(
        answers
            .iter()
            .filter(|answer| answer["mean"] == 1.0)
            .count()
            > state.installed().count()
    );
}

#[test]
fn a_qflan_file_with_its_own_alpha_and_delta() {
    let simulator = compile("examples/Kiosk.qflan", &[]);
    let settings = Settings::new().min_runs(2000);
    assert_same(
        qflan::Model::default(),
        settings,
        &simulator,
        "--min-runs 2000",
    );
}

#[test]
fn a_file_that_imports_a_feature_model() {
    let simulator = compile("examples/van.pflan", &[]);
    let settings = Settings::new().runs(2000);
    assert_same(
        imported::Model::default(),
        settings,
        &simulator,
        "--runs 2000",
    );
}
