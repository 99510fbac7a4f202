//! The file system as a source of models. Nothing else in the compiler touches it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::load::{Files, MAX_FILE_BYTES};

#[derive(Default)]
pub struct Disk {
    files_read: Vec<PathBuf>,
}

impl Disk {
    /// As canonical paths.
    pub fn files_read(&self) -> &[PathBuf] {
        &self.files_read
    }
}

impl Files for Disk {
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut limited = File::open(path)?.take(MAX_FILE_BYTES as u64 + 1);
        limited.read_to_end(&mut bytes)?;
        let identity = self.identity(path);
        self.files_read.push(identity);
        Ok(bytes)
    }

    fn identity(&mut self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }
}
