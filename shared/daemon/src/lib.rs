//! What each process has: settings, pool, telemetry, health and shutdown.
//!
//! Internal to Writ: this crate has no stable API.
