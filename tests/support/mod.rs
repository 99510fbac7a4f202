//! Compiles simulators, and runs them as a user would.

// Each test program uses its own part of this.
#![allow(dead_code)]

pub mod mpi;
pub mod skip;
pub mod stated;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// `tests/cases/jobs/lottery.pflan`, compiled once for each test program.
pub static LOTTERY: LazyLock<PathBuf> =
    LazyLock::new(|| compile("tests/cases/jobs/lottery.pflan", &[]));

/// Compiles a model, given by its path from the package's root or an absolute one.
pub fn compile(model: impl AsRef<Path>, options: &[&str]) -> PathBuf {
    let model = Path::new(env!("CARGO_MANIFEST_DIR")).join(model);
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(env!("CARGO_CRATE_NAME"));
    fs::create_dir_all(&folder).unwrap();
    let simulator = folder.join(model.file_stem().unwrap());
    let mut pflanc = Command::new(env!("CARGO_BIN_EXE_pflanc"));
    pflanc
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .arg(&model)
        .args(options)
        .arg("-o")
        .arg(&simulator);
    Running::start(&mut pflanc).finish().expect(0);
    simulator
}

/// Makes a simulator that interprets this text. Its `name` must be unique in the test program.
pub fn compile_text(name: &str, text: &str) -> PathBuf {
    compile_text_for("interpreter", name, text)
}

pub fn compile_text_for(backend: &str, name: &str, text: &str) -> PathBuf {
    let folder = TempDir::new().unwrap();
    let model = folder.path().join(name).with_extension("pflan");
    fs::write(&model, text).unwrap();
    compile(model, &["--backend", backend])
}

pub fn command(program: &Path, options: &str) -> Command {
    let mut command = Command::new(program);
    command.args(options.split_whitespace());
    command
}

pub fn run(simulator: &Path, options: &str) -> Finished {
    Running::start(&mut command(simulator, options)).finish()
}

/// The `results` of a job that must be complete.
#[track_caller]
pub fn results(simulator: &Path, options: &str) -> Vec<Value> {
    run(simulator, &format!("{options} --format json"))
        .expect(0)
        .results()
}

/// A process whose output goes to files. Dropping it ends it.
pub struct Running {
    child: Child,
    output: TempDir,
}

#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let output = TempDir::new().unwrap();
        let file = |name| File::create(output.path().join(name)).unwrap();
        let child = command
            .stdin(Stdio::null())
            .stdout(file("out"))
            .stderr(file("err"))
            .spawn()
            .unwrap();
        Self { child, output }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        self.read("out")
    }

    pub fn stderr(&self) -> String {
        self.read("err")
    }

    pub fn finish(mut self) -> Finished {
        let status = wait_for("the process to end", || self.child.try_wait().unwrap());
        Finished {
            status: status.code(),
            stdout: self.stdout(),
            stderr: self.read("err"),
        }
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path().join(name)).unwrap()).into_owned()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            // A launcher needs the gentler signal to take its ranks along.
            signal(self.id(), "TERM");
            sleep(Duration::from_secs(3));
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
    }
}

impl Finished {
    #[track_caller]
    pub fn expect(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn complains_of(&self, text: &str) {
        assert!(
            self.status != Some(0) && self.stderr.contains(text),
            "no `{text}` in {self:#?}"
        );
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {self:#?}"))
    }

    #[track_caller]
    pub fn results(&self) -> Vec<Value> {
        self.json()["results"].as_array().unwrap().clone()
    }
}

pub fn signal(process: u32, name: &str) {
    let script = format!("kill -s {name} {process}");
    Command::new("sh").args(["-c", &script]).status().unwrap();
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = poll() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        sleep(Duration::from_millis(5));
    }
}

/// The runs that a checkpoint holds, once it exists.
pub fn saved_runs(checkpoint: &Path) -> Option<u64> {
    let text = fs::read_to_string(checkpoint).ok()?;
    let body: Value = serde_json::from_str(text.lines().nth(2).unwrap()).unwrap();
    Some(
        body["points"]
            .as_array()
            .unwrap()
            .iter()
            .map(|point| point["runs"].as_u64().unwrap())
            .sum(),
    )
}

/// Waits until a checkpoint holds more than `runs` runs, and gives how many.
#[track_caller]
pub fn wait_for_progress(checkpoint: &Path, runs: u64) -> u64 {
    wait_for("a checkpoint with more runs", || {
        saved_runs(checkpoint).filter(|&saved| saved > runs)
    })
}

/// A shell script to stand in for `rustc`, by a path that starts in `folder`.
pub fn script(folder: &TempDir, body: &str) -> &'static str {
    // A file that this process wrote may stay open in another test's child, and cannot be run then.
    let mut shell = Command::new("sh");
    let write = r#"printf '#!/bin/sh\n%s\n' "$0" > script; chmod +x script"#;
    Running::start(shell.args(["-c", write, body]).current_dir(folder))
        .finish()
        .expect(0);
    "./script"
}

pub fn wait_for_process(id_file: &Path) -> u32 {
    wait_for("a process to start", || {
        fs::read_to_string(id_file).ok()?.trim().parse().ok()
    })
}

pub fn has_ended(process: u32) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/status"));
    !status.is_ok_and(|status| !status.contains("zombie"))
}
