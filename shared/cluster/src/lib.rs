//! A private, real Postgres on loopback, for `writ dev` and for tests. It touches only the folder
//! that it is given.
//!
//! Internal to Writ: this crate has no stable API.

mod account;
mod child;
mod cluster;
mod installation;
mod port;

use std::io;
use std::path::PathBuf;

pub use child::{send_signal, tie_to_parent};
pub use cluster::{Cluster, Purpose};
pub use installation::Installation;
pub use port::Port;

#[derive(Debug, thiserror::Error)]
pub enum ClusterError {
    #[error(
        "no Postgres {} or later was found on PATH, by pg_config or in the usual places; install \
         its server (apt-get install postgresql, dnf install postgresql-server, brew install \
         postgresql), or pass --database-url",
        installation::OLDEST_MAJOR
    )]
    NotInstalled,
    #[error(
        "the data in {} is of Postgres {major}, which is not installed; install it, or remove \
         that folder to start afresh",
        folder.display()
    )]
    OtherMajor { folder: PathBuf, major: u32 },
    #[error("Postgres does not run as root, and there is no user postgres or nobody; add one")]
    NoAccount,
    #[error("cannot use {}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
    #[error("initdb failed: {0}")]
    Init(String),
    #[error("Postgres did not start: {0}")]
    Start(String),
}

impl ClusterError {
    fn at(path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::File { path: path.into(), cause }
    }
}
