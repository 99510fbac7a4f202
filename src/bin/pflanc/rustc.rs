//! Compiles generated code and the kernel to a shared library, in one call of `rustc`.
//!
//! Neither needs any crate, so this takes no Cargo and no network.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs, io};

use pflan_runtime::kernel_source;

use crate::failure::Failure;

/// The symbol under which the library has its `kernel::abi::Interface`.
pub const INTERFACE: &str = "PFLAN_INTERFACE";

/// No `target-cpu`: a simulator must run on other machines.
pub const FLAGS: [&str; 9] = [
    "--edition=2024",
    "--crate-type=cdylib",
    "--crate-name=model",
    "--cap-lints=allow",
    "--error-format=short",
    "-Copt-level=3",
    "-Cpanic=abort",
    "-Ccodegen-units=1",
    "-Cstrip=debuginfo",
];

const MOST_ERROR_CHARACTERS: usize = 4000;

pub fn compile(module: &str) -> Result<Vec<u8>, Failure> {
    let in_folder = |error| Failure::Io("use a temporary folder", error);
    let folder = tempfile::Builder::new()
        .prefix("pflanc-")
        .tempdir()
        .map_err(in_folder)?;
    write_crate(folder.path(), module).map_err(in_folder)?;

    let rustc = env::var_os("RUSTC").unwrap_or_else(|| OsString::from("rustc"));
    let library = folder.path().join("model.library");
    let mut remap = OsString::from("--remap-path-prefix=");
    remap.extend([folder.path().as_os_str(), "=".as_ref()]);
    let output = Command::new(&rustc)
        .args(FLAGS)
        .arg(remap)
        .arg(folder.path().join("lib.rs"))
        .arg("-o")
        .arg(&library)
        // A linker may leave files behind, as gcc does if the path holds a space.
        .env("TMPDIR", folder.path())
        .env("RUST_MIN_STACK", (256 << 20).to_string())
        .stdin(Stdio::null())
        .output()
        .map_err(|error| Failure::NoRustc(rustc.to_string_lossy().into_owned(), error))?;
    if output.status.success() {
        return fs::read(library).map_err(in_folder);
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    match errors.contains("linker `") && errors.contains("not found") {
        true => Err(Failure::NoLinker),
        false => Err(Failure::Rustc(
            errors.chars().take(MOST_ERROR_CHARACTERS).collect(),
        )),
    }
}

fn write_crate(folder: &Path, module: &str) -> io::Result<()> {
    fs::create_dir(folder.join("kernel"))?;
    for (name, text) in kernel_source::FILES {
        fs::write(folder.join("kernel").join(name), text)?;
    }
    let root = format!(
        "mod kernel;
         mod model {{ use super::kernel; {module} }}
         #[unsafe(no_mangle)]
         pub static {INTERFACE}: kernel::abi::Interface = kernel::abi::Interface::of::<model::Compiled>();"
    );
    fs::write(folder.join("lib.rs"), root)
}
