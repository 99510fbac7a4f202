//! The kernel's own source, for `pflanc` to compile with each model.

macro_rules! files {
    ($($name:literal),*) => {
        &[$(($name, include_str!($name))),*]
    };
}

/// Each file of this crate, with its text. The root is `lib.rs`.
pub const FILES: &[(&str, &str)] = files!(
    "abi.rs",
    "arithmetic.rs",
    "changes.rs",
    "clock.rs",
    "configure.rs",
    "control.rs",
    "data.rs",
    "dependencies.rs",
    "environment.rs",
    "instructions.rs",
    "interface.rs",
    "join_scopes.rs",
    "joint.rs",
    "lanes.rs",
    "lib.rs",
    "marks.rs",
    "model.rs",
    "parts.rs",
    "random.rs",
    "rate_cache.rs",
    "run.rs",
    "selector.rs",
    "set_tables.rs",
    "sets.rs",
    "source.rs",
    "sum_tree.rs",
    "weights.rs"
);
