//! The object store, on a real Postgres and a real folder.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod postgres;
mod tiers;
