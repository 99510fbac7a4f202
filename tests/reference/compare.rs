//! Compiles a model with the real `pflanc`, and holds both engines against the exact answers.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::Value as Json;

use crate::exact::{self, Answer, Chain, Distribution, Model};
use crate::program::output;

const RUNS: f64 = 50_000.0;
/// The chance that one comparison fails although the simulator is right.
const FALSE_ALARM: f64 = 1e-10;

/// Each way in which the simulators of `twin`, which must behave as `model` does, are wrong.
/// `store` forces the store's form.
pub fn disagreements(
    model: &str,
    twin: &str,
    settings: &[(&str, f64)],
    store: &str,
) -> Vec<String> {
    let items = exact::read(model, None);
    let exact = Model::new(&items, settings.iter().copied().collect());
    let answers = exact::answers(&mut Chain::new(&exact).unwrap());

    let folder = tempfile::tempdir().unwrap();
    let (source, simulator) = (
        folder.path().join("model.pflan"),
        folder.path().join("simulator"),
    );
    std::fs::write(&source, twin).unwrap();
    let mut compiler = Command::new(env!("CARGO_BIN_EXE_pflanc"));
    for (name, value) in settings {
        compiler.arg(format!("--set={name}={value}"));
    }
    if let Err(failure) = output(
        compiler
            .arg(&source)
            .arg("-o")
            .arg(&simulator)
            .args(["--store", store]),
    ) {
        return vec![format!("pflanc {failure}")];
    }

    // Without a limit, the table of a model that grows would have no end.
    let last_step = answers.iter().map(|answer| answer.last_step).max().unwrap();
    let mut found = Vec::new();
    for (engine, max_steps) in [("table", last_step.max(1)), ("direct", 1000)] {
        let mut command = Command::new(&simulator);
        command.args(["--max-steps", &max_steps.to_string()]);
        command.args([
            "--engine",
            engine,
            "--seed",
            "1",
            "--threads",
            "1",
            "--format",
            "json",
        ]);
        let problems = match output(command.args(["--runs", &RUNS.to_string()])) {
            Ok(json) => compare(&answers, &serde_json::from_str(&json).unwrap()),
            Err(failure) => vec![failure],
        };
        found.extend(
            problems
                .iter()
                .map(|problem| format!("{engine}: {problem}")),
        );
    }
    found
}

fn compare(answers: &[Answer], report: &Json) -> Vec<String> {
    let mut unmatched: Vec<&Json> = report["results"].as_array().unwrap().iter().collect();
    let mut problems = Vec::new();
    for answer in answers {
        for (group, exact) in &answer.groups {
            let mut at = answer.at.clone();
            at.extend(
                group
                    .iter()
                    .map(|(feature, installed)| (feature.clone(), (*installed).into())),
            );
            let place = unmatched
                .iter()
                .position(|result| is_about(result, &answer.query, &at));
            if let Err(problem) = check(exact, place.map(|place| unmatched.remove(place))) {
                problems.push(format!("{} at {at:?}: {problem}", answer.query));
            }
        }
    }
    problems.extend(
        unmatched
            .iter()
            .map(|result| format!("no run can give {result}")),
    );
    problems
}

fn is_about(result: &Json, query: &str, at: &BTreeMap<String, Json>) -> bool {
    result["query"] == query
        && at.iter().all(|(name, value)| match value.as_f64() {
            Some(number) => result["at"][name].as_f64() == Some(number),
            None => result["at"][name] == *value,
        })
}

/// A `by` group that no run has reached has no `result`.
fn check(exact: &Distribution, result: Option<&Json>) -> Result<(), String> {
    let runs = result.map_or(0.0, |result| result["runs"].as_f64().unwrap());
    let share = exact.share().min(1.0);
    if (runs / RUNS - share).abs() > tolerance(share * (1.0 - share), 1.0, RUNS) {
        return Err(format!(
            "{runs} runs of {RUNS}, for an exact share of {share}"
        ));
    }
    let Some(result) = result else { return Ok(()) };
    let allowed = tolerance(exact.variance(), exact.reach(), runs);
    match result["mean"].as_f64() {
        Some(mean) if (mean - exact.mean()).abs() <= allowed && result["undecided"] == 0 => Ok(()),
        _ => Err(format!(
            "{} is not within {allowed:.2e} of the exact {}",
            result["mean"],
            exact.mean()
        )),
    }
}

/// Bernstein's bound on the error of a mean, which holds however rare a value is.
fn tolerance(variance: f64, reach: f64, runs: f64) -> f64 {
    const ROUNDING: f64 = 1e-9;
    let log = (2.0 / FALSE_ALARM).ln();
    (2.0 * variance * log / runs).sqrt() + 2.0 * reach * log / (3.0 * runs) + ROUNDING
}
