//! How the program ends.

use std::io::{self, ErrorKind, Write};

use crate::error::Error;
use crate::job::{Failure, Job};
use crate::report::printable_lines;
use crate::settings::Settings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Complete = 0,
    Error = 1,
    Usage = 2,
    Incomplete = 3,
}

/// Something that ends the program without results.
#[derive(Debug)]
pub(super) struct Problem {
    status: Status,
    message: String,
}

impl Problem {
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            status: Status::Error,
            message: message.into(),
        }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self {
            status: Status::Usage,
            message: message.into(),
        }
    }

    /// Adds the point of the sweep, and for a fault the options that replay it.
    pub fn in_job(failure: Failure, job: &Job, seed: i128) -> Self {
        let setting = |(parameter, value): (usize, f64)| {
            format!("{}={value}", job.study.parameters()[parameter].name)
        };
        let Error::Fault {
            message, run, step, ..
        } = failure.error
        else {
            let mut problem = Self::from(failure.error);
            let point: Vec<_> = job.sweep.swept(failure.point).map(setting).collect();
            if !point.is_empty() && problem.status != Status::Usage {
                problem.message += &format!("\nnote: the sweep was at {}", point.join(", "));
            }
            return problem;
        };
        let mut replay = format!("--seed {seed} --trace {run}");
        for (parameter, value) in job.sweep.parameters(failure.point).into_iter().enumerate() {
            if let Some(value) = value {
                replay += &format!(" --set {}", shell_word(&setting((parameter, value))));
            }
        }
        replay += &sampling_options(job.settings);
        let when = step
            .map(|step| format!(", at step {step}"))
            .unwrap_or_default();
        Self::new(format!(
            "{message}\nnote: this happened in run {run} of seed {seed}{when}\nhelp: replay it with {replay}"
        ))
    }

    pub fn print(&self) -> Status {
        tell("error", &self.message);
        self.status
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::Settings(message) => Self::usage(message),
            other => Self::new(other.to_string()),
        }
    }
}

/// The options that change what a run does.
fn sampling_options(settings: &Settings) -> String {
    let mut options = String::new();
    if let Some(engine) = settings.engine {
        options += &format!(" --engine {}", crate::report::engine_name(engine));
    }
    if settings.max_steps != Settings::new().max_steps {
        options += &format!(" --max-steps {}", settings.max_steps);
    }
    if let Some((low, high)) = settings.bounds {
        options += &format!(" --bounds {low}:{high}");
    }
    options
}

/// Names may end in primes, which a shell would take for quotes.
fn shell_word(word: &str) -> String {
    if word
        .chars()
        .all(|character| character.is_alphanumeric() || "_=.-".contains(character))
    {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// Writes to standard error, which may be closed.
pub(super) fn tell(level: &str, message: &str) {
    let text = format!("{level}: {}\n", printable_lines(message));
    let _ = io::stderr().write_all(text.as_bytes());
}

/// A reader that has seen enough, such as `head`, is no error.
pub(super) fn unless_pipe_closed(written: io::Result<()>) -> Result<(), Problem> {
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Problem::new(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}
