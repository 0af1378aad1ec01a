//! Tests on the real binaries and a real Postgres. They are one program, so that they link once.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod harness;

mod architecture;
mod authoring;
mod command_line;
mod daemons;
mod database;
mod dev;
mod doctor;
mod evidence;
mod manual;
mod migrations;
mod outbox;
mod pods;
mod pooler;
mod pools;
mod restore;
mod roles;
mod store;
mod story;
mod upgrade;
mod worlds;
mod zoneinfo;
