//! Storm's simulator beside ours, on the same chain and in the same run, in CPU time.
//!
//! `cargo bench --bench storm` needs the Python package `stormpy`, in the interpreter that
//! `PFLAN_PYTHON` names or else in `python3`.

mod measure;

use std::process::Command;

use measure::{checkout, compile, cost_of, job};

fn main() {
    let (simulator, _) = compile(
        "live",
        "examples/coffee-live.pflan",
        &["-e", "E[ cost at 1000 ]"],
    );
    println!("| Simulator | Mean cost | Million steps a second |\n| --- | --- | --- |");
    for (engine, runs) in [("table", "1e6"), ("direct", "5e4")] {
        let cost = cost_of(&mut job(
            &simulator,
            &format!("--engine {engine} --runs {runs}"),
        ));
        let report = cost.json();
        let speed = report["steps"].as_f64().unwrap() / cost.cpu_seconds;
        row(
            &format!("pflan, {engine} engine"),
            report["results"][0]["mean"].as_f64().unwrap(),
            speed,
        );
    }

    let mut python = Command::new(std::env::var_os("PFLAN_PYTHON").unwrap_or("python3".into()));
    python
        .arg(checkout("benches/storm.py"))
        .arg(checkout("tests/cases/coffee-live.pm"));
    let storm = cost_of(python.args(["1000", "10000"])).json();
    let field = |name| storm[name].as_f64().unwrap();
    let name = format!(
        "Storm {}, called from Python",
        storm["version"].as_str().unwrap()
    );
    row(&name, field("mean"), field("steps") / field("seconds"));
}

fn row(name: &str, mean: f64, steps_a_second: f64) {
    println!("| {name} | {mean:.2} | {:.1} |", steps_a_second / 1e6);
}
