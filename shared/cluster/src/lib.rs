//! Starts a private Postgres, for writ dev and for tests.
//!
//! Internal to Writ: this crate has no stable API.
