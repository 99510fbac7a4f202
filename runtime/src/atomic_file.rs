//! Replaces a file so that a crash leaves either the old contents or the new.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// Finds out whether [`write()`] would work, and leaves nothing behind.
pub fn probe(path: &Path) -> io::Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    draft(&target(path)).map(drop)
}

pub fn write(path: &Path, contents: &[u8]) -> io::Result<()> {
    write_with(path, contents, |_| Ok(()))
}

/// Whoever may read the file may also run it.
pub fn write_executable(path: &Path, contents: &[u8]) -> io::Result<()> {
    write_with(path, contents, |file| {
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            let mode = file.metadata()?.permissions().mode();
            file.set_permissions(fs::Permissions::from_mode(mode | (mode & 0o444) >> 2))?;
        }
        Ok(())
    })
}

fn write_with(
    path: &Path,
    contents: &[u8],
    finish: fn(&fs::File) -> io::Result<()>,
) -> io::Result<()> {
    if is_stream(path) {
        return fs::write(path, contents);
    }
    let target = target(path);
    let mut file = draft(&target)?;
    file.write_all(contents)?;
    finish(file.as_file())?;
    file.as_file().sync_all()?;
    file.persist(target)?;
    Ok(())
}

/// A pipe or a device, which must be written to and not replaced.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Writing through a symbolic link keeps the link.
fn target(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

fn draft(target: &Path) -> io::Result<NamedTempFile> {
    let names_folder = target.to_string_lossy().ends_with(std::path::is_separator);
    if names_folder || target.is_dir() {
        return Err(ErrorKind::IsADirectory.into());
    }
    let existing = match fs::metadata(target) {
        Ok(metadata) => Some(metadata),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let folder = target
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    // Created by hand, the file gets the usual permissions and errors do not name it.
    let file = tempfile::Builder::new()
        .prefix(".pflan-")
        .make_in(folder.unwrap_or(Path::new(".")), |path| {
            fs::File::create_new(path)
        })?;
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    Ok(file)
}
