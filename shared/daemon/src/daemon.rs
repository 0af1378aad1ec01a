//! The life cycle of a daemon: start, wait for Postgres, run, drain.

use std::io::Write;
use std::net::SocketAddr;
use std::pin::Pin;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::bail;
use sqlx::PgPool;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_util::sync::CancellationToken;
use writ_migrations::SCHEMA_VERSION;

use crate::telemetry::Metrics;
use crate::{
    DaemonSettings, Database, DatabaseError, Health, Process, Telemetry, listen, ops, printable,
};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const SLOWEST_RETRY: Duration = Duration::from_secs(2);

/// What a daemon's main function is given.
#[derive(Clone)]
pub struct Daemon {
    pub process: Process,
    pub database: Database,
    /// Cancelled by SIGTERM or SIGINT. The main function then has `drain_timeout` to return.
    pub shutdown: CancellationToken,
    pub drain_timeout: Duration,
    pub health: Health,
    pub generation: u32,
    /// A pod serves this itself, with [`Health::grpc_service`] beside its own services.
    pub grpc_listen: SocketAddr,
}

/// Runs `main` with telemetry, probes and signals set up. A failure is one line on standard error.
pub fn run(
    process: Process,
    settings: DaemonSettings,
    main: impl AsyncFnOnce(Daemon) -> anyhow::Result<()>,
) -> ExitCode {
    run_boxed(process, settings, Box::new(|daemon| Box::pin(main(daemon))))
}

/// Boxed, so that the servers below are compiled once and not for each binary.
type Main<'a> =
    Box<dyn FnOnce(Daemon) -> Pin<Box<dyn Future<Output = anyhow::Result<()>> + 'a>> + 'a>;

fn run_boxed(process: Process, settings: DaemonSettings, main: Main<'_>) -> ExitCode {
    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(live(process, settings, main));
        runtime.shutdown_background();
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let cause = format!("{error:#}");
            let _ = writeln!(std::io::stderr(), "{}: {}", process.name(), printable(&cause));
            ExitCode::FAILURE
        }
    }
}

async fn live(process: Process, settings: DaemonSettings, main: Main<'_>) -> anyhow::Result<()> {
    let stop_signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
    let database = settings.database()?.named(process.name());
    let logs = (settings.log_format, settings.log_level);
    let _telemetry = Telemetry::start(process.name(), Some(logs))?;

    let shutdown = CancellationToken::new();
    let services: &[&str] = match process {
        Process::Pod => &["", "writ.decision.v1.DecisionService"],
        _ => &[""],
    };
    let health = Health::start(services, shutdown.clone()).await;
    let metrics = Metrics::install(process, health.clone())?;
    let grpc_listen = settings.grpc_listen.unwrap_or(process.default_grpc());
    if settings.listens {
        let probes = listen("ops-listen", settings.ops_listen.unwrap_or(process.default_ops()))?;
        tokio::spawn(ops::serve_http(probes, health.clone(), metrics));
        if process != Process::Pod {
            let grpc = listen("grpc-listen", grpc_listen)?;
            tokio::spawn(ops::serve_grpc_health(grpc, health.clone()));
        }
    }

    let DaemonSettings { generation, drain_timeout, .. } = settings;
    let overdue = drain_deadline(stop_signals, shutdown.clone(), drain_timeout);
    let daemon =
        Daemon { process, database, shutdown, drain_timeout, health, generation, grpc_listen };
    tokio::select! {
        outcome = main(daemon) => outcome,
        outcome = overdue => outcome,
    }
}

/// Starts the drain at the first signal, and fails when the drain may go on no longer.
async fn drain_deadline(
    [mut terminate, mut interrupt]: [Signal; 2],
    shutdown: CancellationToken,
    drain_timeout: Duration,
) -> anyhow::Result<()> {
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
        () = shutdown.cancelled() => {}
    }
    tracing::info!("draining");
    shutdown.cancel();
    tokio::select! {
        _ = interrupt.recv() => bail!("interrupted while draining"),
        () = tokio::time::sleep(drain_timeout) => {
            bail!("stopped with work unfinished after {drain_timeout:?}; see --drain-timeout")
        }
    }
}

impl Daemon {
    /// A pool under this daemon's role.
    pub fn pool(&self, size: u32) -> PgPool {
        let pool = self.database.pool(self.process.role(), size);
        Metrics::watch_pool(pool.clone());
        pool
    }

    /// Waits until Postgres answers and its schema is new enough. False if shutdown comes first.
    pub async fn wait_for_schema(&self) -> Result<bool, DatabaseError> {
        let Some(found) = self.shutdown.run_until_cancelled(self.schema_version()).await else {
            return Ok(false);
        };
        let schema = found?;
        if schema > SCHEMA_VERSION {
            tracing::warn!(schema, known = SCHEMA_VERSION, "the schema is of a newer release");
        }
        let (version, generation) = (env!("CARGO_PKG_VERSION"), self.generation);
        tracing::info!(version, generation, schema, "{} has started", self.process.name());
        Ok(true)
    }

    async fn schema_version(&self) -> Result<i64, DatabaseError> {
        let (mut pause, mut logged) = (FIRST_RETRY, String::new());
        loop {
            match self.database.check(self.process.role()).await {
                Err(error) if !error.is_permanent() => {
                    if logged != error.to_string() {
                        logged = error.to_string();
                        tracing::warn!("waiting: {logged}");
                    }
                }
                outcome => return outcome,
            }
            tokio::time::sleep(pause).await;
            pause = (pause * 2).min(SLOWEST_RETRY);
        }
    }
}
