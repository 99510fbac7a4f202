//! Puts `pflanc` where maturin takes it into the wheel, as a script.
//!
//! A simulator is a copy of `pflanc`, so the wheel needs the program itself, and a Python function
//! cannot stand in for it. maturin builds only one target, which is the extension module.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Names a `pflanc` that is already built from this checkout.
const PREBUILT: &str = "PFLAN_WHEEL_PFLANC";
const UNDER_MATURIN: &str = "PYO3_BUILD_EXTENSION_MODULE";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed={PREBUILT}");
    println!("cargo::rerun-if-env-changed={UNDER_MATURIN}");
    if env::var_os(UNDER_MATURIN).is_none() {
        return Ok(());
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let program = match env::var_os(PREBUILT) {
        Some(program) => PathBuf::from(program),
        None => build_pflanc(&out.join("target"))?,
    };
    let scripts = out.join(format!("pflan-{}.data/scripts", env!("CARGO_PKG_VERSION")));
    fs::create_dir_all(&scripts)?;
    fs::copy(
        &program,
        scripts.join(program.file_name().ok_or("no file name")?),
    )?;
    // `always` is never created. A missing file counts as changed, so the copy is never stale.
    println!("cargo::rerun-if-changed={}", out.join("always").display());
    Ok(())
}

/// Cargo has locked its own target folder, so this build needs another.
fn build_pflanc(folder: &Path) -> Result<PathBuf, Box<dyn Error>> {
    let (target, profile) = (env::var("TARGET")?, env::var("PROFILE")?);
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args([
        "build",
        "--package=pflan",
        "--bin=pflanc",
        "--target",
        &target,
    ]);
    cargo.args((profile == "release").then_some("--release"));
    if !cargo.arg("--target-dir").arg(folder).status()?.success() {
        return Err("cannot build pflanc".into());
    }
    Ok(folder.join(target).join(profile).join("pflanc"))
}
