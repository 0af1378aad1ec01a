//! What tests share: a real Postgres, a faulty network, and waiting with a deadline.
//!
//! Internal to Writ: this crate has no stable API.

// A failed setup is a failed test.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod copies;
mod database;
mod eventually;
mod postgres;
mod proxy;
mod seed;

pub use copies::postgres_program;
pub use database::TestDb;
pub use eventually::{DEADLINE, eventually, eventually_some};
pub use postgres::{TestPostgres, spawn_tied};
pub use proxy::Proxy;
pub use seed::seed_versions;
pub use writ_cluster::{Port, send_signal};
