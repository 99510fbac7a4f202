//! The `pflan!` macro.
