//! The examples at sizes that the exact reference cannot follow.

mod support;

use std::path::Path;
use std::process::Command;

use support::{Running, compile, results, run};

/// Right answers pass three comparisons for all but one seed in 5,000.
const STANDARD_ERRORS: f64 = 4.0;

#[test]
fn the_whole_plant_agrees_with_the_one_written_by_hand() {
    const RUNS: f64 = 20_000.0;
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/yardstick/plant.rs");
    let by_hand = Path::new(env!("CARGO_TARGET_TMPDIR")).join("plant-by-hand");
    let mut rustc = Command::new("rustc");
    rustc.args(["--edition=2021", "-O", "-o"]);
    Running::start(rustc.args([&by_hand, &source]))
        .finish()
        .expect(0);
    let printed = run(&by_hand, &format!("8 1000 {RUNS}")).expect(0).stdout;
    let figures = printed.split_whitespace().map(|word| word.parse().unwrap());
    let figures: Vec<f64> = figures.collect();

    let simulator = compile("examples/plant.pflan", &[]);
    let job = run(&simulator, &format!("--runs {RUNS} --seed 1 --format json")).expect(0);
    assert_eq!(job.json()["engine"], "direct");
    let results = job.results();
    assert_eq!(results.len(), 3);
    for (result, &[mean, deviation]) in results.iter().zip(figures.as_chunks().0) {
        // Both means are sampled, from equally many runs.
        let tolerance = STANDARD_ERRORS * deviation * (2.0 / RUNS).sqrt();
        let distance = (result["mean"].as_f64().unwrap() - mean).abs();
        assert!(distance <= tolerance, "{result} is not {mean}");
    }
}

#[test]
fn a_tall_lift_makes_every_trip_and_stays_in_its_shaft() {
    let options = [
        ["--set", "FLOORS=20"],
        ["--set", "USERS=50"],
        ["-e", "E[ total do(leave) when deadlock ]"],
        ["-e", "P[ G 0 <= floor and floor < 20 ]"],
        ["-e", "P[ G sum i in 0..FLOORS { wanted[i] } <= 50 ]"],
    ];
    let simulator = compile("examples/lift.pflan", options.as_flattened());
    let results = results(&simulator, "--runs 500 --seed 1");
    let means: Vec<_> = results.iter().map(|result| &result["mean"]).collect();
    assert_eq!(means, [100.0, 1.0, 1.0]);
}
