//! The database schema, embedded.
//!
//! Internal to Writ: this crate has no stable API.
