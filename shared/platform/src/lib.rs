//! Projections, keys, leases, the decision log, cards and tasks.
//!
//! Internal to Writ: this crate has no stable API.
