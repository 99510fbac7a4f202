//! Calls the real `pflanc`.

use std::process::Command;

/// What `pflanc` prints for a model. The model's file follows the `arguments`.
pub fn pflanc(model: &str, arguments: &[&str]) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("model.pflan");
    std::fs::write(&source, model).unwrap();
    let mut pflanc = Command::new(env!("CARGO_BIN_EXE_pflanc"));
    pflanc.env("PFLAN_CACHE", folder.path());
    output(pflanc.args(arguments).arg(source))
}

/// What the command prints, or how it failed.
pub fn output(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    if !output.status.success() {
        return Err(format!(
            "{}\n{}{}",
            output.status,
            String::from_utf8_lossy(&output.stdout),
            String::from_utf8_lossy(&output.stderr)
        ));
    }
    Ok(String::from_utf8(output.stdout).unwrap())
}
