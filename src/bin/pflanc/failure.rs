//! Why `pflanc` gives up.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The diagnostics have been printed.
    #[error("")]
    Model,
    #[error("{0}")]
    Usage(String),
    #[error("cannot write {}: {}", .0.display(), .1)]
    Write(PathBuf, io::Error),
    #[error("cannot {0}: {1}")]
    Io(&'static str, io::Error),
    #[error(
        "cannot run `{0}`: {1}\n\
         help: pflanc needs a Rust compiler to build a simulator; install one from https://rustup.rs"
    )]
    NoRustc(String, io::Error),
    #[error(
        "rustc found no linker\n\
         help: install a C toolchain, such as the package `build-essential` or `gcc`"
    )]
    NoLinker,
    #[error(
        "rustc failed on the generated code\n\
         help: pflanc needs Rust {minimum} or later; if you have that, this is a bug in pflanc\n{0}",
        minimum = env!("CARGO_PKG_RUST_VERSION")
    )]
    Rustc(String),
    #[error(
        "this simulator has lost its model, or the model is damaged\n\
         help: `strip` removes the model; build the simulator again with pflanc"
    )]
    Damaged,
    #[error("cannot load the compiled model: {0}")]
    Load(#[from] libloading::Error),
}

impl Failure {
    pub fn report(self) -> ExitCode {
        if !matches!(self, Failure::Model) {
            let _ = writeln!(io::stderr(), "error: {self}");
        }
        ExitCode::from(if matches!(self, Failure::Usage(_)) {
            2
        } else {
            1
        })
    }
}
