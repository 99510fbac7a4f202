//! A compiled model, and how it travels inside a simulator.
//!
//! A simulator is this program with its [`ROLE`] rewritten, followed by the model's library, its
//! manifest, their two lengths and a checksum.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use libloading::Library;
use pflan_runtime::engine::Program;
use pflan_runtime::kernel::abi::Interface;
use sha2::{Digest, Sha256};

use crate::failure::Failure;
use crate::rustc;

/// The last byte is `C` in the compiler and `S` in a simulator. It lies inside the executable
/// proper, so a simulator knows what it is even after `strip` has cut its model off.
static ROLE: [u8; 32] = *b"<< the role of this pflanc >>: C";

const TRAILER_BYTES: usize = 8 + 8 + 32;

pub struct Payload {
    pub library: Vec<u8>,
    pub manifest: Vec<u8>,
}

pub fn is_simulator() -> bool {
    role().ends_with(b"S")
}

fn role() -> [u8; 32] {
    // SAFETY: it is a reference to a static. A plain read would be folded to the value in the source.
    unsafe { std::ptr::read_volatile(&ROLE) }
}

/// On Linux this names the running program even once its file has been replaced.
fn own_path() -> io::Result<PathBuf> {
    let running = PathBuf::from("/proc/self/exe");
    if running.exists() {
        Ok(running)
    } else {
        std::env::current_exe()
    }
}

fn unreadable(error: io::Error) -> Failure {
    Failure::Io("read this program's own file", error)
}

impl Payload {
    /// The bytes of a simulator for this model.
    pub fn simulator(&self) -> Result<Vec<u8>, Failure> {
        let mut bytes = own_path().and_then(fs::read).map_err(unreadable)?;
        let place = memchr::memmem::find(&bytes, &role());
        let place = place.ok_or_else(|| unreadable(io::ErrorKind::InvalidData.into()))?;
        bytes[place + ROLE.len() - 1] = b'S';
        let parts = [&self.library, &self.manifest];
        parts.iter().for_each(|part| bytes.extend_from_slice(part));
        bytes.extend(
            parts
                .iter()
                .flat_map(|part| (part.len() as u64).to_le_bytes()),
        );
        bytes.extend(self.checksum());
        Ok(bytes)
    }

    pub fn attached() -> Result<Payload, Failure> {
        let mut file = own_path().and_then(File::open).map_err(unreadable)?;
        Payload::read_from(&mut file)
            .map_err(unreadable)?
            .ok_or(Failure::Damaged)
    }

    fn read_from(file: &mut File) -> io::Result<Option<Payload>> {
        let end = file.seek(SeekFrom::End(-(TRAILER_BYTES as i64)))?;
        let (mut lengths, mut checksum) = ([[0; 8]; 2], [0; 32]);
        file.read_exact(lengths.as_flattened_mut())?;
        file.read_exact(&mut checksum)?;
        let [library, manifest] = lengths.map(u64::from_le_bytes);
        let Some(start) = end.checked_sub(library.saturating_add(manifest)) else {
            return Ok(None);
        };
        let mut payload = Payload {
            library: vec![0; library as usize],
            manifest: vec![0; manifest as usize],
        };
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut payload.library)?;
        file.read_exact(&mut payload.manifest)?;
        Ok((payload.checksum() == checksum).then_some(payload))
    }

    fn checksum(&self) -> [u8; 32] {
        let hash = Sha256::new().chain_update(&self.library);
        hash.chain_update(&self.manifest).finalize().into()
    }

    pub fn load(self) -> Result<Program, Failure> {
        let library = open_in_memory(&self.library).or_else(|_| open_from_file(&self.library))?;
        // SAFETY: `rustc::compile` gives the library a static of this name and type.
        let interface = unsafe { **library.get::<*const Interface>(rustc::INTERFACE)? };
        // The interface's functions are used until the program ends.
        std::mem::forget(library);
        Program::new(interface, &self.manifest).map_err(|_| Failure::Damaged)
    }
}

fn open(path: &std::path::Path) -> Result<Library, Failure> {
    // SAFETY: the library is one that pflanc compiled, and it runs nothing as it is loaded.
    Ok(unsafe { Library::new(path) }?)
}

fn cannot_place(error: io::Error) -> Failure {
    Failure::Io("place the compiled model where it can be loaded", error)
}

/// Needs no folder that is writable and lets programs run.
#[cfg(target_os = "linux")]
fn open_in_memory(library: &[u8]) -> Result<Library, Failure> {
    use std::os::fd::AsRawFd;

    let memory = rustix::fs::memfd_create("pflan-model", rustix::fs::MemfdFlags::CLOEXEC);
    let mut file = File::from(memory.map_err(|error| cannot_place(error.into()))?);
    file.write_all(library).map_err(cannot_place)?;
    let opened = open(format!("/proc/self/fd/{}", file.as_raw_fd()).as_ref());
    // The loader knows the library by this path, which no other file may take.
    std::mem::forget(file);
    opened
}

#[cfg(not(target_os = "linux"))]
fn open_in_memory(_: &[u8]) -> Result<Library, Failure> {
    Err(cannot_place(io::ErrorKind::Unsupported.into()))
}

fn open_from_file(library: &[u8]) -> Result<Library, Failure> {
    let mut file = tempfile::NamedTempFile::new().map_err(cannot_place)?;
    file.write_all(library).map_err(cannot_place)?;
    open(&file.into_temp_path())
}
