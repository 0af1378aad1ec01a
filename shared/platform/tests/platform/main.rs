//! The platform context on a real Postgres.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod leases;
mod projection;
mod routing;
