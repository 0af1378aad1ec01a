//! What each process has: settings, the database under its role, telemetry, health, background
//! jobs and shutdown. Of the database it reads only the schema's version.
//!
//! Internal to Writ: this crate has no stable API.

mod daemon;
mod database;
mod health;
mod jobs;
mod listen;
mod not_grpc;
mod ops;
mod process;
mod secret;
mod settings;
mod telemetry;

pub use daemon::{Daemon, run};
pub use database::{
    Borrowed, Database, DatabaseError, InTurn, Lent, Role, STATEMENT_DEADLINE, lend, within,
};
pub use health::Health;
pub use jobs::every;
pub use listen::{ListenError, listen};
pub use not_grpc::NotGrpc;
pub use process::Process;
pub use secret::{Secret, SecretError};
pub use settings::{DaemonSettings, parse_address, parse_duration, parse_period, parse_size};
pub use telemetry::{Telemetry, on_scrape, printable};
