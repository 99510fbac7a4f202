//! Follows one page from top to bottom, in a folder that starts with a copy of `examples/`.
//!
//! | Block | What must hold |
//! | --- | --- |
//! | `pflan` | It has no errors. Comments `// = 1/4, 2` give all its queries' answers, if any do, by sampling and on the exact engine. With `// name.pflan` as its first line, it is saved for later commands. |
//! | `csv name.csv`, or any kind with a name | It is saved for later models and commands. |
//! | `sh` | Each command that calls `pflanc` or `./sim` succeeds. |
//! | `console` | Each command after `$ ` prints the lines shown, apart from numbers, and perhaps more. |

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use crate::page::{Block, Page, checkout};
use crate::support::stated::stated_answers;
use crate::support::{Finished, Running};

/// All intervals of a right example hold, but for one seed in a million.
const ESTIMATE: &str = "--seed 1 --runs 2e5 --alpha 1e-6 --simultaneous --format json";
const SOLVE: &str = "--engine exact --max-states 1e5 --format json";

pub fn follow(page: &Page) {
    let reader = Reader::new();
    for block in &page.blocks {
        match block.kind.as_str() {
            "pflan" => reader.model(block),
            "sh" => reader.script(block),
            "console" => reader.session(block),
            kind => {
                if let Some((_, name)) = kind.split_once(' ') {
                    fs::write(reader.folder.path().join(name), &block.text).unwrap();
                }
            }
        }
    }
}

struct Reader {
    folder: TempDir,
}

impl Reader {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let copy = folder.path().join("examples");
        fs::create_dir(&copy).unwrap();
        for example in fs::read_dir(checkout().join("examples")).unwrap() {
            let example = example.unwrap();
            fs::copy(example.path(), copy.join(example.file_name())).unwrap();
        }
        Reader { folder }
    }

    fn model(&self, block: &Block) {
        let name = block
            .text
            .lines()
            .next()
            .and_then(|line| line.strip_prefix("// "));
        let name = name.filter(|name| name.ends_with(".pflan") && !name.contains(' '));
        let name = name.unwrap_or_else(|| self.unnamed(&block.text));
        fs::write(self.folder.path().join(name), &block.text).unwrap();
        self.succeed(block, &format!("pflanc check {name}"));

        let answers = stated_answers(&block.text);
        if answers.is_empty() {
            return;
        }
        let sampled = self.succeed(block, &format!("pflanc run {name} {ESTIMATE}"));
        let solved = self.shell(&format!("pflanc run {name} {SOLVE}"));
        let is_refused =
            ["has no short form", "(--max-states)"].map(|why| solved.stderr.contains(why));
        for job in [
            Some(sampled),
            (is_refused == [false; 2]).then(|| solved.expect(0)),
        ]
        .iter()
        .flatten()
        {
            let results = job.results();
            assert_eq!(results.len(), answers.len(), "{}", block.place);
            for (result, &answer) in results.iter().zip(&answers) {
                let [low, high] = ["low", "high"].map(|end| result[end].as_f64().unwrap());
                // Some answers are given to ten digits.
                let slack = 1e-9 * answer.abs();
                assert!(
                    (low - slack..=high + slack).contains(&answer),
                    "{}: {result} is not {answer}",
                    block.place
                );
            }
        }
    }

    /// A model with no name imports either the page's own files or the examples.
    fn unnamed(&self, model: &str) -> &'static str {
        let first_import = model.split('"').nth(1).unwrap_or_default();
        match self.folder.path().join(first_import).exists() {
            true => "unnamed.pflan",
            false => "examples/unnamed.pflan",
        }
    }

    fn script(&self, block: &Block) {
        let text = block.text.replace("\\\n", " ");
        for line in text.replace("cargo run --release -- ", "pflanc ").lines() {
            if is_ours(line) {
                self.succeed(block, line);
            }
        }
    }

    fn session(&self, block: &Block) {
        for exchange in format!("\n{}", block.text).split("\n$ ").skip(1) {
            let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
            if !is_ours(command) {
                continue;
            }
            let finished = self.shell(&format!("{{ {command}\n}} 2>&1"));
            let problem = format!("{}: `{command}` gave\n{}", block.place, finished.stdout);
            assert_eq!(finished.status, Some(shown_status(shown)), "{problem}");
            let mut printed = finished.stdout.lines().map(outline);
            for line in shown.lines().map(outline).filter(|line| !line.is_empty()) {
                assert!(
                    printed.any(|other| other == line),
                    "{problem}\nwith no `{line}`"
                );
            }
        }
    }

    fn succeed(&self, block: &Block, command: &str) -> Finished {
        let finished = self.shell(command);
        assert!(
            finished.status == Some(0),
            "{}: `{command}` failed\n{}",
            block.place,
            finished.stderr
        );
        finished
    }

    fn shell(&self, command: &str) -> Finished {
        let ours = Path::new(env!("CARGO_BIN_EXE_pflanc"))
            .parent()
            .map(PathBuf::from);
        let others = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths(ours.into_iter().chain(env::split_paths(&others)));
        let mut shell = Command::new("sh");
        shell
            .args(["-c", command])
            .current_dir(&self.folder)
            .env("PATH", path.unwrap())
            .env(
                "PFLAN_CACHE",
                Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"),
            );
        Running::start(&mut shell).finish()
    }
}

fn is_ours(command: &str) -> bool {
    command.starts_with("pflanc ") || command.starts_with("./sim")
}

fn shown_status(output: &str) -> i32 {
    let has = |start| output.lines().any(|line| line.starts_with(start));
    match (has("error"), has("incomplete")) {
        _ if has("assertion failed") => 4,
        (true, _) => 1,
        (false, true) => 3,
        (false, false) => 0,
    }
}

/// A line without its numbers, bars and padding, which change with the machine and the release.
fn outline(line: &str) -> String {
    let is_kept =
        |character: &char| !character.is_ascii_digit() && !" .,─█▏▎▍▌▋▊▉".contains(*character);
    line.chars().filter(is_kept).collect()
}
