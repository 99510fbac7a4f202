//! What a second thread and a second rank gain, and what a message costs rank 0.
//!
//! `cargo bench --bench cluster` needs two idle cores.

#[path = "../tests/support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::process::Command;

use support::mpi::Mpi;
use support::{Running, command, compile};

/// The longest that a batch lasts, however many ranks there are.
const MOST_MICROSECONDS_A_BATCH: f64 = 5e6;
const SECONDS: u32 = 2;
const REPEATS: usize = 5;

struct Measurement {
    runs_a_second: f64,
    /// What rank 0 printed of its costs.
    profile: String,
}

fn main() {
    println!("| Work | Two | Speed-up | A batch's messages | Its folding | Ranks fed |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for (name, simulator) in workloads() {
        let alone = fastest(|| command(&simulator, "--threads 1")).runs_a_second;
        let threads = fastest(|| command(&simulator, "--threads 2")).runs_a_second;
        println!("| {name} | threads | {:.2} | | | |", threads / alone);
        for mpi in Mpi::installed() {
            let ranks = fastest(|| two_ranks(mpi, &simulator));
            let (messages, folding) = costs(&ranks.profile);
            let fed = MOST_MICROSECONDS_A_BATCH / (messages + folding);
            let speed_up = ranks.runs_a_second / alone;
            println!(
                "| | {mpi} ranks | {speed_up:.2} | {messages:.0} µs | {folding:.0} µs | {fed:.0} |"
            );
        }
    }
}

fn workloads() -> [(&'static str, PathBuf); 3] {
    [
        ("plant", compile("examples/plant.pflan", &[])),
        (
            "coffee-live, by-step",
            compile(
                "examples/coffee-live.pflan",
                &["-q", "examples/by-step.multiquatex"],
            ),
        ),
        (
            "coffee, configured",
            compile(
                "examples/coffee.pflan",
                &["-q", "examples/configured.multiquatex"],
            ),
        ),
    ]
}

fn two_ranks(mpi: Mpi, simulator: &Path) -> Command {
    let mut launcher = mpi.launcher();
    launcher
        .env("PFLAN_MPI_PROFILE", "1")
        .args(["-n", "2"])
        .arg(simulator)
        .args(["--threads", "1"]);
    launcher
}

/// Other programs only ever slow a job down, so the best of a few is the fairest.
fn fastest(job: impl Fn() -> Command) -> Measurement {
    let measure = |_| {
        let options = format!("--seed 1 --runs 1e15 --max-time {SECONDS}s --format json");
        let job = Running::start(job().args(options.split(' ')))
            .finish()
            .expect(3);
        let json = job.json();
        let runs_a_second = json["runs"].as_f64().unwrap() / json["seconds"].as_f64().unwrap();
        let profile = job.stderr.lines().find(|line| line.starts_with("profile:"));
        Measurement {
            runs_a_second,
            profile: profile.unwrap_or_default().to_owned(),
        }
    };
    (0..REPEATS)
        .map(measure)
        .max_by(|a, b| a.runs_a_second.total_cmp(&b.runs_a_second))
        .unwrap()
}

/// The microseconds for each batch's messages, and for its decoding and folding.
fn costs(profile: &str) -> (f64, f64) {
    let numbers: Vec<f64> = profile
        .split(' ')
        .filter_map(|word| word.parse().ok())
        .collect();
    let [batches, messaging, folding] = numbers[..] else {
        panic!("rank 0 printed no profile: {profile}");
    };
    (1e6 * messaging / batches, 1e6 * folding / batches)
}
