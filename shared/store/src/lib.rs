//! A write-once object store: Postgres, with a disk tier.
//!
//! Internal to Writ: this crate has no stable API.
