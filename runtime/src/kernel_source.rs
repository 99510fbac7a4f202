//! The kernel's own source, for `pflanc` to compile with each model.

macro_rules! files {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("kernel/", $name)))),*]
    };
}

/// Each file of the folder `kernel`, with its text.
pub const FILES: [(&str, &str); 15] = files!(
    "abi.rs",
    "control.rs",
    "crowd.rs",
    "data.rs",
    "environment.rs",
    "forest.rs",
    "machine.rs",
    "mod.rs",
    "model.rs",
    "random.rs",
    "scales.rs",
    "selector.rs",
    "sum_tree.rs",
    "threads.rs",
    "urn.rs"
);
