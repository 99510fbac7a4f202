//! The speed of compiled simulators, as ratios to the yardsticks in the same run.
//!
//! `cargo bench --bench speed` runs each job as a process, gives Criterion its CPU time, and prints
//! a table of the best time of each. Start-up counts: loading, and building a table or a solver.

mod measure;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use measure::{checkout, compile, cost_of, job, public, scratch, yardstick};

/// What a step of QFLan costs, in draws of `walker draw`. These were not measured in this run.
const QFLAN: [(&str, &str, &[&str], f64); 3] = [
    ("Bikes", "--runs 1e5", &[], 3_100.0),
    (
        "ParametricElevator5_8_4",
        "--runs 4e4",
        &["-e", "E[ floor at 500 ]"],
        4_500.0,
    ),
    (
        "ParametricElevator40_8_4",
        "--runs 2e4",
        &["-e", "E[ floor at 500 ]"],
        27_500.0,
    ),
];

/// Each line, its runs, and the steps a second to reach where a draw takes 1 ns.
const LINES: [(&str, &str, f64); 4] = [
    ("linux-2.6.33.3", "--runs 4e5", 1e6),
    ("automotive02", "--runs 2e5", 5e6),
    ("busybox", "--runs 1e6", 1e7),
    ("financialservices01", "--runs 1e5", 2e6),
];

struct Bench {
    criterion: Criterion,
    /// For each job that ran, its least CPU time for one step, in nanoseconds.
    best: HashMap<String, f64>,
    rows: Vec<[String; 3]>,
}

impl Bench {
    fn time(&mut self, name: &str, steps: f64, command: &mut Command) {
        let mut group = self.criterion.benchmark_group("speed");
        group
            .sampling_mode(SamplingMode::Flat)
            .throughput(Throughput::Elements(steps as u64));
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|times| {
                let seconds = (0..times).map(|_| {
                    let seconds = cost_of(command).cpu_seconds;
                    let best = self.best.entry(name.to_owned()).or_insert(f64::INFINITY);
                    *best = best.min(seconds * 1e9 / steps);
                    Duration::from_secs_f64(seconds)
                });
                seconds.sum()
            });
        });
    }

    fn time_steps(&mut self, name: &str, simulator: &Path, options: &str) {
        let mut command = job(simulator, options);
        let steps = cost_of(&mut command).json()["steps"].as_f64().unwrap();
        self.time(name, steps, &mut command);
    }

    /// A NaN for a job that a filter left out.
    fn nanoseconds(&self, name: &str) -> f64 {
        self.best.get(name).copied().unwrap_or(f64::NAN)
    }

    fn row(&mut self, work: impl Into<String>, measured: String, goal: impl Into<String>) {
        if !measured.contains("NaN") {
            self.rows.push([work.into(), measured, goal.into()]);
        }
    }

    fn speed_row(&mut self, work: &str, ours: &str, theirs: &str, goal: &str) {
        let (step, other) = (self.nanoseconds(ours), self.nanoseconds(theirs));
        let ratio = other / step;
        self.row(
            work,
            format!("{ratio:.2}x the speed of {theirs} ({step:.2} and {other:.2} ns)"),
            goal,
        );
    }

    fn time_row(&mut self, work: &str, ours: &str, theirs: &str, goal: &str) {
        let (step, other) = (self.nanoseconds(ours), self.nanoseconds(theirs));
        let ratio = step / other;
        self.row(
            work,
            format!("{ratio:.2}x the time of {theirs} ({step:.2} and {other:.2} ns)"),
            goal,
        );
    }
}

fn main() {
    let criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(1))
        .measurement_time(Duration::from_secs(1));
    let mut bench = Bench {
        criterion: criterion.configure_from_args(),
        best: HashMap::new(),
        rows: Vec::new(),
    };
    let live = coffee(&mut bench);
    let plant = plant(&mut bench);
    workshop(&mut bench);
    qflan(&mut bench);
    lines(&mut bench);
    for (name, simulator, options) in [
        ("coffee-live", &live, "--runs 1e6"),
        ("plant", &plant, "--runs 6e4"),
    ] {
        threads(&mut bench, name, simulator, options);
    }
    memory(&mut bench);
    println!("\n| Work | Measured | Goal |\n| --- | --- | --- |");
    for row in &bench.rows {
        println!("| {} |", row.join(" | "));
    }
}

fn coffee(bench: &mut Bench) -> PathBuf {
    let walker = yardstick("walker");
    let walks = [
        ("walker draw", "draw", 1000, 200_000),
        ("walker scan", "scan", 1000, 40_000),
        ("walker alias", "alias", 1000, 200_000),
        ("walker alias, 40 steps", "alias", 40, 4_000_000),
    ];
    for (name, mode, steps, runs) in walks {
        let mut command = Command::new(&walker);
        command.arg(checkout("benches/yardstick/coffee-live.chain"));
        command.args([steps.to_string(), runs.to_string(), mode.to_owned()]);
        bench.time(name, f64::from(steps * runs), &mut command);
    }

    let draw = bench.nanoseconds("walker draw");
    bench.row("walker draw", format!("{draw:.2} ns"), "");

    let model = "examples/coffee-live.pflan";
    let (live, _) = compile("live", model, &["-e", "E[ cost at 1000 ]"]);
    bench.time_steps("live", &live, "--runs 4e5 --engine table");
    bench.time_steps("live, direct", &live, "--runs 2e4 --engine direct");
    let work = "coffee-live, `E[ cost at 1000 ]`";
    bench.speed_row(work, "live", "walker alias", "1.5x");
    bench.speed_row("the same", "live", "walker scan", "2x");
    for instructions in ["avx2", "portable"] {
        let name = format!("live, {instructions}");
        let mut command = job(&live, "--runs 2e5 --engine table");
        bench.time(&name, 2e8, command.env("PFLAN_INSTRUCTIONS", instructions));
        bench.speed_row(
            &format!("the same, `{instructions}`"),
            &name,
            "walker alias",
            "",
        );
    }
    bench.speed_row("the same, direct engine", "live, direct", "walker scan", "");

    let (by_step, _) = compile("by-step", model, &["-q", "examples/by-step.multiquatex"]);
    bench.time_steps("by-step", &by_step, "--runs 4e6");
    bench.time_row(
        "coffee-live, 369 queries by step",
        "by-step",
        "walker alias, 40 steps",
        "at most 2x",
    );

    let queries = ["-q", "examples/configured.multiquatex"];
    let (configured, cost) = compile("configured", "examples/coffee.pflan", &queries);
    bench.time_steps("configured", &configured, "--runs 1e7");
    bench.time_row(
        "coffee, `configured.multiquatex`",
        "configured",
        "walker alias",
        "at most 4x",
    );
    bench.row(
        "compiling coffee",
        format!("{:.1} s", cost.wall_seconds),
        "3 s",
    );
    live
}

fn plant(bench: &mut Bench) -> PathBuf {
    bench.time(
        "plant.rs",
        1e7,
        Command::new(yardstick("plant")).args(["8", "1000", "10000"]),
    );
    let (small, _) = compile("plant", "examples/plant.pflan", &[]);
    let (large, _) = compile(
        "plant-80",
        "examples/plant.pflan",
        &["--set", "MACHINES=80"],
    );
    bench.time_steps("8 machines", &small, "--runs 2e4 --engine direct");
    bench.time_steps("80 machines", &large, "--runs 2e4 --engine direct");
    bench.speed_row("plant, direct engine", "8 machines", "plant.rs", "1.5x");
    bench.time_row(
        "plant with 80 machines",
        "80 machines",
        "8 machines",
        "at most 2x",
    );
    small
}

fn workshop(bench: &mut Bench) {
    for machines in [8, 800] {
        let name = format!("{machines} unequal machines");
        let setting = format!("--set=MACHINES={machines}");
        let (simulator, _) = compile("workshop", "benches/workshop.pflan", &[&setting]);
        bench.time_steps(&name, &simulator, "--runs 4096 --engine direct");
    }
    let (large, small) = ("800 unequal machines", "8 unequal machines");
    bench.time_row(large, large, small, "");
}

fn qflan(bench: &mut Bench) {
    for (name, options, queries, draws) in QFLAN {
        let Some(model) = public(&format!("qflan/models/{name}.qflan")) else {
            continue;
        };
        let (simulator, cost) = compile(name, model, queries);
        bench.time_steps(name, &simulator, options);
        let step = bench.nanoseconds(name);
        let ratio = draws * bench.nanoseconds("walker draw") / step;
        let measured = format!(
            "{ratio:.0}x the speed of QFLan ({step:.1} ns); compiled in {:.1} s",
            cost.wall_seconds
        );
        bench.row(format!("{name}, 500 steps"), measured, "100x; 10 s");
    }
}

fn lines(bench: &mut Bench) {
    let draw = bench.nanoseconds("walker draw");
    for (name, options, goal) in LINES {
        let Some(line) = public(&format!("lines/{name}.uvl")) else {
            continue;
        };
        let model = scratch("line.pflan");
        let process = "choose f in features { [not installed(f)] (install(f), 1).Configure }";
        std::fs::write(
            &model,
            format!("import {line:?}; process Configure = {process}; init Configure;"),
        )
        .unwrap();
        let (simulator, cost) = compile(
            name,
            &model,
            &["-e", "E[ sum f in features { installed(f) } at 20 ]"],
        );
        bench.time_steps(name, &simulator, options);
        let measured = format!(
            "{:.2} million steps a second; compiled in {:.1} s and {:.0} MB",
            1e3 / bench.nanoseconds(name),
            cost.wall_seconds,
            cost.megabytes
        );
        bench.row(
            format!("{name}, 20 steps"),
            measured,
            format!("{:.2} million; 5 s, 500 MB", goal / draw / 1e6),
        );
        if name.starts_with("linux") {
            let (simulator, _) = compile("deadlock", &model, &["-e", "E[ steps when deadlock ]"]);
            bench.time(
                "linux to deadlock",
                1000.0,
                &mut job(&simulator, "--runs 1000"),
            );
            let measured = format!(
                "{:.0} runs a second",
                1e9 / bench.nanoseconds("linux to deadlock")
            );
            bench.row(
                format!("{name}, to deadlock"),
                measured,
                format!("{:.0}", 1e3 / draw),
            );
        }
    }
}

fn threads(bench: &mut Bench, name: &str, simulator: &Path, options: &str) {
    let [one, two] = [1, 2].map(|threads| {
        let mut command = job(simulator, &format!("{options} --threads {threads}"));
        (0..10)
            .map(|_| cost_of(&mut command).wall_seconds)
            .fold(f64::INFINITY, f64::min)
    });
    bench.row(
        format!("{name} on two threads"),
        format!("{:.2}x the speed of one", one / two),
        "1.8x",
    );
}

fn memory(bench: &mut Bench) {
    for (model, value) in [("coffee-live", "cost"), ("plant", "made")] {
        let [base, more_runs, more_steps] = [(1000, "8192"), (1000, "81920"), (10_000, "8192")]
            .map(|(steps, runs)| {
                let query = format!("E[ {value} at {steps} ]");
                let (simulator, _) =
                    compile("memory", format!("examples/{model}.pflan"), &["-e", &query]);
                cost_of(&mut job(&simulator, &format!("--runs {runs}"))).megabytes
            });
        let measured = format!(
            "{base:.0} MB; {more_runs:.0} MB with ten times the runs, {more_steps:.0} MB with ten times the steps"
        );
        bench.row(format!("{model}, memory"), measured, "the same");
    }
}
