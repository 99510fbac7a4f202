//! The files of the crate that is being compiled.

use std::path::{Path, PathBuf};
use std::{env, io};

use pflan_syntax::disk::Disk;
use pflan_syntax::load::Files;
use proc_macro2::TokenStream;
use quote::quote;

/// Paths stay relative to the crate's root, so that messages show them as they were written.
pub struct CrateFiles {
    root: PathBuf,
    disk: Disk,
    /// As named, so that a link that is pointed elsewhere counts as an edit.
    read: Vec<PathBuf>,
}

impl CrateFiles {
    pub fn new() -> Self {
        let root = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from);
        CrateFiles {
            root: root.or(env::current_dir().ok()).unwrap_or_default(),
            disk: Disk::default(),
            read: Vec::new(),
        }
    }

    /// Items that make Cargo compile the crate again when a file that was read changes.
    pub fn dependencies(&self) -> TokenStream {
        let paths = self.read.iter().map(|path| path.to_string_lossy());
        quote!(#(const _: &[::core::primitive::u8] = ::core::include_bytes!(#paths);)*)
    }
}

impl Files for CrateFiles {
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let path = self.root.join(path);
        let bytes = self.disk.read(&path)?;
        self.read.push(path);
        Ok(bytes)
    }

    fn identity(&mut self, path: &Path) -> PathBuf {
        self.disk.identity(&self.root.join(path))
    }
}
