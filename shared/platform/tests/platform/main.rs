//! The platform context on a real Postgres.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod agent_tasks;
mod aggregation;
mod leases;
mod log_format;
mod log_search;
mod log_writer;
mod logbook;
mod projection;
mod projector;
mod routing;
mod tampering;
