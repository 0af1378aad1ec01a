//! Publishes, approves and activates the versions of worlds.
//!
//! Internal to Writ: this crate has no stable API.
