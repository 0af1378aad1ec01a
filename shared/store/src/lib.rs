//! A write-once store of bytes by key: Postgres, disk, and disk over Postgres. It touches only
//! `core.object_store` and its own folder, and knows nothing of rules or hashes.
//!
//! Internal to Writ: this crate has no stable API.

mod disk;
mod postgres;
mod tiered;

pub use disk::Disk;
pub use postgres::{StoreError, get, keys, put, restore};
pub use tiered::{FetchError, Fetched, Tier, TieredStore};
