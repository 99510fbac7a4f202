//! PFLan models in Rust.
