//! Builds programs, and measures what one execution of each costs.

// Each benchmark uses its own part of this.
#![allow(dead_code)]

use std::ffi::OsStr;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub struct Cost {
    pub cpu_seconds: f64,
    pub wall_seconds: f64,
    /// The most that the process or any one of its children held.
    pub megabytes: f64,
    pub output: String,
}

impl Cost {
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.output).unwrap()
    }
}

pub fn cost_of(command: &mut Command) -> Cost {
    let (cost, status) = cost_and_status(command);
    assert_eq!(status, 0, "{command:?} failed");
    cost
}

#[expect(clippy::zombie_processes, reason = "`wait4` reaps it")]
pub fn cost_and_status(command: &mut Command) -> (Cost, i32) {
    let started = Instant::now();
    let piped = command.stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = piped.spawn().unwrap();
    let mut output = String::new();
    child
        .stdout
        .take()
        .unwrap()
        .read_to_string(&mut output)
        .unwrap();
    let mut status = 0;
    // SAFETY: all zeros are a valid `rusage`.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: the call writes one status and one `rusage` through valid pointers.
    unsafe { libc::wait4(child.id() as i32, &raw mut status, 0, &raw mut usage) };
    assert!(libc::WIFEXITED(status), "{command:?} was killed");
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let cost = Cost {
        cpu_seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        wall_seconds: started.elapsed().as_secs_f64(),
        megabytes: usage.ru_maxrss as f64 / 1024.0,
        output,
    };
    (cost, libc::WEXITSTATUS(status))
}

/// A path in the checkout.
pub fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A public model in the folder `shared` beside the checkout, if that is there.
pub fn public(path: &str) -> Option<PathBuf> {
    let path = checkout("../shared").join(path);
    if !path.exists() {
        eprintln!("skipped: there is no {}", path.display());
    }
    path.canonicalize().ok()
}

pub fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("benchmarks");
    std::fs::create_dir_all(&folder).unwrap();
    folder.join(name)
}

/// Gives the simulator, and what compiling it cost.
pub fn compile(name: &str, model: impl AsRef<OsStr>, options: &[&str]) -> (PathBuf, Cost) {
    let simulator = scratch(name);
    let mut pflanc = Command::new(env!("CARGO_BIN_EXE_pflanc"));
    pflanc.current_dir(checkout("")).arg(model).args(options);
    let cost = cost_of(pflanc.arg("-o").arg(&simulator));
    (simulator, cost)
}

/// A simulator's job on one thread, unless `options` say otherwise.
pub fn job(simulator: &Path, options: &str) -> Command {
    let mut command = Command::new(simulator);
    command.args("--seed 1 --threads 1 --format json".split(' '));
    command.args(options.split_whitespace());
    command
}

/// One of the programs in `benches/yardstick`, built for this very processor.
pub fn yardstick(name: &str) -> PathBuf {
    let program = scratch(&format!("yardstick-{name}"));
    let mut rustc = Command::new("rustc");
    rustc
        .args(["--edition=2024", "-O", "-Ctarget-cpu=native", "-o"])
        .arg(&program);
    cost_of(rustc.arg(checkout(&format!("benches/yardstick/{name}.rs"))));
    program
}

/// The least CPU time of three executions.
pub fn least_seconds(command: &mut Command) -> f64 {
    let tries = (0..3).map(|_| cost_of(command).cpu_seconds);
    tries.fold(f64::INFINITY, f64::min)
}

/// What `walker draw` takes, the unit in which costs carry over to another machine.
pub fn nanoseconds_of_a_draw() -> f64 {
    let mut walker = Command::new(yardstick("walker"));
    walker.arg(checkout("benches/yardstick/coffee-live.chain"));
    walker.args(["1000", "200000", "draw"]);
    least_seconds(&mut walker) * 1e9 / 2e8
}
