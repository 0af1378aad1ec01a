//! Runs a bundle on a context to get a verdict.
//!
//! Internal to Writ: this crate has no stable API.
