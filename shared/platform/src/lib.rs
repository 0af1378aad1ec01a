//! The platform context: projections of worlds, keys, leases, the decision log, cards and tasks.
//! It touches the `platform` schema and the outbox, and never the tables of worlds.
//!
//! Internal to Writ: this crate has no stable API.

mod aggregator;
pub mod audit;
pub mod backtest;
pub mod candidates;
pub mod cards;
pub mod changes;
pub mod clusters;
pub mod evidence;
pub mod fleet;
pub mod keys;
pub mod lease;
pub mod limits;
pub mod log;
pub mod memory;
pub mod routing;
pub mod tasks;
pub mod wait;
