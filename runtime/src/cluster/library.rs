//! Finds and loads an MPI library at run time, so that nobody needs one to build.

use std::ffi::{OsStr, OsString};

use libloading::Library;

use super::launcher::{Launcher, Vendor};

/// Names the library to load, or is `none` to run without MPI whatever the launcher.
pub(super) const VARIABLE: &str = "PFLAN_MPI_LIBRARY";

pub(super) struct Loaded {
    /// Never unloaded, since MPI leaves threads and exit handlers behind.
    pub library: &'static Library,
    pub vendor: Vendor,
    pub name: String,
}

/// The first library that suits the launcher, or why each did not.
pub(super) fn load(launcher: &Launcher, chosen: Option<OsString>) -> Result<Loaded, String> {
    let mut vendors = vec![launcher.vendor];
    vendors.extend((!launcher.is_exclusive).then(|| launcher.vendor.other()));
    let usual = vendors
        .iter()
        .flat_map(|vendor| vendor.libraries())
        .map(OsString::from);
    let mut reasons = String::new();
    for path in chosen.map_or_else(|| usual.collect(), |path| vec![path]) {
        let name = path.to_string_lossy().into_owned();
        let reason = match open(&path).map(|library| (vendor_of(&library), library)) {
            Ok((Some(vendor), library)) if vendors.contains(&vendor) => {
                return Ok(Loaded {
                    library: Box::leak(Box::new(library)),
                    vendor,
                    name,
                });
            }
            Ok((Some(vendor), _)) => {
                let (found, needed) = (vendor.name(), launcher.vendor.name());
                format!("{name} belongs to {found}, but the launcher belongs to {needed}")
            }
            Ok((None, _)) => format!("{name} is not an MPI library"),
            Err(error) => std::error::Error::source(&error)
                .unwrap_or(&error)
                .to_string(),
        };
        reasons += &format!("\nnote: {reason}");
    }
    Err(format!(
        "an MPI launcher started this process, but no MPI library that suits it can be loaded{reasons}"
    ))
}

fn open(path: &OsStr) -> Result<Library, libloading::Error> {
    #[cfg(unix)]
    {
        use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};
        // SAFETY: loading runs the library's initialisers, and it is the system's MPI or the one
        // that the user named. Open MPI's plug-ins need its symbols to be global.
        unsafe { Library::open(Some(path), RTLD_NOW | RTLD_GLOBAL) }.map(Into::into)
    }
    #[cfg(not(unix))]
    // SAFETY: as above.
    unsafe {
        Library::new(path)
    }
}

fn vendor_of(library: &Library) -> Option<Vendor> {
    // SAFETY: the symbol is only looked for, and never read or called.
    let has = |name: &str| unsafe { library.get::<*const ()>(name) }.is_ok();
    let vendor = if has("ompi_mpi_comm_world") {
        Vendor::OpenMpi
    } else {
        Vendor::Mpich
    };
    has("MPI_Init_thread").then_some(vendor)
}
