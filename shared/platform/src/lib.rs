//! The platform context: projections of worlds, keys, leases, the decision log, cards and tasks.
//! It touches the `platform` schema and the outbox, and never the tables of worlds.
//!
//! Internal to Writ: this crate has no stable API.

pub mod changes;
pub mod fleet;
pub mod keys;
pub mod lease;
pub mod limits;
pub mod routing;
pub mod wait;
