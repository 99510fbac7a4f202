//! Compares the speed of `pflan!` with that of `pflanc`, on both engines, in CPU time.
//!
//! `cargo bench --bench macro`. This program is also the macro's simulator, so both sides are
//! processes that take the same options.

use std::env;
use std::process::{Command, ExitCode};

mod plant {
    pflan::pflan!("examples/plant.pflan");
}

mod coffee {
    pflan::pflan! {
        import "examples/coffee-live.pflan";
        queries { eval E[ cost at 1000 ]; }
    }
}

/// The variable that makes this program the simulator of a model.
const MODEL: &str = "PFLAN_BENCH_MODEL";
const ROUNDS: usize = 7;

struct Case {
    model: &'static str,
    queries: &'static [&'static str],
    engine: &'static str,
    runs: &'static str,
}

const CASES: [Case; 3] = [
    Case {
        model: "plant",
        queries: &[],
        engine: "direct",
        runs: "2e4",
    },
    Case {
        model: "coffee-live",
        queries: &["-e", "E[ cost at 1000 ]"],
        engine: "direct",
        runs: "3e4",
    },
    Case {
        model: "coffee-live",
        queries: &["-e", "E[ cost at 1000 ]"],
        engine: "table",
        runs: "5e5",
    },
];

fn main() -> ExitCode {
    match env::var(MODEL).as_deref() {
        Ok("plant") => return pflan::main::<plant::Model>(),
        Ok(_) => return pflan::main::<coffee::Model>(),
        Err(_) => {}
    }
    println!("| Model | Engine | A step of `pflanc`'s | Of the macro's | Ratio |");
    println!("| --- | --- | --- | --- | --- |");
    for case in &CASES {
        let [compiled, linked] = compare(case);
        let Case { model, engine, .. } = case;
        let ratio = linked / compiled;
        println!("| {model} | {engine} | {compiled:.2} ns | {linked:.2} ns | {ratio:.2} |");
    }
    ExitCode::SUCCESS
}

/// The best of several rounds for each side, in nanoseconds a step.
fn compare(case: &Case) -> [f64; 2] {
    let folder = tempfile::tempdir().unwrap();
    let simulator = folder.path().join("sim");
    let mut pflanc = Command::new(env!("CARGO_BIN_EXE_pflanc"));
    pflanc.arg(format!("examples/{}.pflan", case.model));
    let compiled = pflanc.args(case.queries).arg("-o").arg(&simulator).output();
    assert!(compiled.as_ref().unwrap().status.success(), "{compiled:?}");

    let programs = [simulator, env::current_exe().unwrap()];
    let mut best = [f64::INFINITY; 2];
    for _ in 0..ROUNDS {
        let reports = [0, 1].map(|side| {
            let before = cpu_seconds_of_children();
            let output = Command::new(&programs[side])
                .env(MODEL, case.model)
                .args(["--engine", case.engine, "--runs", case.runs])
                .args(["--seed", "1", "--threads", "1", "--format", "json"])
                .output();
            let seconds = cpu_seconds_of_children() - before;
            let report: serde_json::Value =
                serde_json::from_slice(&output.unwrap().stdout).unwrap();
            best[side] = best[side].min(seconds * 1e9 / report["steps"].as_f64().unwrap());
            report
        });
        assert_eq!(reports[0]["results"], reports[1]["results"]);
    }
    best
}

fn cpu_seconds_of_children() -> f64 {
    // SAFETY: all zeros are a valid `rusage`.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: the call writes one `rusage` through a valid pointer.
    let status = unsafe { libc::getrusage(libc::RUSAGE_CHILDREN, &raw mut usage) };
    assert_eq!(status, 0);
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    seconds(usage.ru_utime) + seconds(usage.ru_stime)
}
