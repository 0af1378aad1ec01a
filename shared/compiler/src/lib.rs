//! Compiles the source of a world to bundles.
//!
//! Internal to Writ: this crate has no stable API.
