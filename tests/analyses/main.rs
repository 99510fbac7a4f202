//! What plain sampling cannot answer: exact values, long-run averages and rare events.
#![cfg(all(unix, feature = "compiler"))]

mod exact;
mod long_run;
mod rare;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use support::mpi::Mpi;
use support::{Finished, Running, command, results, run, wait_for};
use tempfile::TempDir;

/// With a coverage of 90%, fewer intervals cover about once in a thousand times.
const ESTIMATES: u64 = 200;
const LEAST_COVERED: u32 = 166;

fn run_file(model: &Path, options: &str) -> Finished {
    let mut pflanc = command(Path::new(env!("CARGO_BIN_EXE_pflanc")), "run");
    pflanc.arg(model).args(options.split_whitespace());
    Running::start(&mut pflanc).finish()
}

fn run_text(model: &str, queries: &str, options: &str) -> Finished {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("model.pflan");
    fs::write(&file, format!("{model} queries {{ {queries} }}")).unwrap();
    run_file(&file, &format!("--backend interpreter --seed 1 {options}"))
}

fn case(name: &str) -> PathBuf {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    cases.join(name).with_extension("pflan")
}

fn stated_answers(name: &str) -> Vec<f64> {
    let answers = support::stated::stated_answers(&fs::read_to_string(case(name)).unwrap());
    assert!(!answers.is_empty());
    answers
}

#[track_caller]
fn assert_holds(result: &Value, exact: f64) {
    let [low, high] = ["low", "high"].map(|end| result[end].as_f64().unwrap());
    assert!(
        low <= exact && exact <= high,
        "{exact:e} lies outside {result}"
    );
}

/// Threads, ranks and checkpoints change no bit. A checkpoint does not serve a job without `option`.
fn assert_reproducible(simulator: &Path, option: &str) {
    let alone = results(simulator, &format!("{option} --seed 1 --threads 1"));
    assert_eq!(
        results(simulator, &format!("{option} --seed 1 --threads 3")),
        alone
    );
    let options = format!("{option} --seed 1 --format json");
    for mpi in Mpi::installed() {
        let mut launcher = mpi.launcher();
        launcher
            .args(["-n", "3"])
            .arg(simulator)
            .args(options.split_whitespace());
        assert_eq!(
            Running::start(&mut launcher).finish().expect(0).results(),
            alone
        );
    }

    let folder = TempDir::new().unwrap();
    let checkpoint = format!("--checkpoint {}", folder.path().join("job").display());
    let mut pieces = 0;
    let last = wait_for("the last piece", || {
        pieces += 1;
        let piece = run(
            simulator,
            &format!(
                "{options} {checkpoint} --max-time {}ms",
                pieces * pieces * pieces
            ),
        );
        (piece.status != Some(3)).then_some(piece)
    });
    assert!(pieces > 1);
    assert_eq!(last.expect(0).results(), alone);
    let name = option.split(' ').next().unwrap();
    run(simulator, &format!("--seed 1 {checkpoint}")).complains_of(name);
}
