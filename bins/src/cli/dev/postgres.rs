//! The private Postgres of `writ dev`.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use writ_cluster::{Cluster, Purpose};
use writ_daemon::Secret;

use super::folder::Folder;
use super::supervisor::{Addresses, Service, Supervisor};
use crate::Failure;

pub const NAME: &str = "postgres";
/// The server of a run that was killed holds the data until it has shut down.
const PATIENCE: Duration = Duration::from_secs(15);

/// Starts the server and returns the superuser's URL.
pub async fn start(
    folder: &Folder,
    address: SocketAddr,
    supervisor: &mut Supervisor<'_>,
) -> Result<Secret, Failure> {
    let failed = Failure::of("postgres");
    let cluster = Cluster::open(&folder.join(NAME), Purpose::Keep).map_err(&failed)?;
    supervisor.start(Service {
        name: NAME.to_owned(),
        command: cluster.server(address).map_err(&failed)?,
        addresses: Addresses::default(),
        stop_signal: Signal::SIGINT,
    })?;
    let started = Instant::now();
    let is_hopeless = || supervisor.revive() && started.elapsed() > PATIENCE;
    let connection = cluster.connect_when_ready(address, is_hopeless).await.map_err(&failed)?;
    sqlx::Connection::close(connection).await?;
    Ok(cluster.url(address, "postgres").as_str().into())
}
