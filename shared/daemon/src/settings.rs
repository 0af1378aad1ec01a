//! The settings that all daemons share, and how durations, sizes and addresses are read.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use crate::{Database, DatabaseError, Secret};

/// Longer than any setting needs, and short enough to add to any clock.
const LONGEST_DURATION: Duration = Duration::from_secs(100 * 366 * 24 * 3600);

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Settings of every daemon", about = None, long_about = None)]
pub struct DaemonSettings {
    /// Postgres, as postgres://USER:PASSWORD@HOST:PORT/DATABASE
    #[arg(long, env = "WRIT_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    database_url: Option<Secret>,

    /// A file that holds the database URL
    #[arg(long, env = "WRIT_DATABASE_URL_FILE", value_name = "FILE")]
    database_url_file: Option<PathBuf>,

    /// A direct URL for LISTEN, where the database URL leads to a pooler [default: the same]
    #[arg(long, env = "WRIT_LISTEN_URL", value_name = "URL", hide_env_values = true)]
    listen_url: Option<Secret>,

    /// A file that holds the listen URL
    #[arg(long, env = "WRIT_LISTEN_URL_FILE", value_name = "FILE")]
    listen_url_file: Option<PathBuf>,

    /// Where gRPC is served [default: 127.0.0.1, port 50051 on a pod, 50052 on the uploader, 50053
    /// on the relay, 50054 on the projector]
    #[arg(long, env = "WRIT_GRPC_LISTEN", value_name = "HOST:PORT", value_parser = parse_address)]
    pub(crate) grpc_listen: Option<SocketAddr>,

    /// Where /metrics, /healthz and /readyz are served [default: 127.0.0.1, port 9464 on a pod, 9465
    /// on the uploader, 9466 on the relay, 9467 on the projector]
    #[arg(long, env = "WRIT_OPS_LISTEN", value_name = "HOST:PORT", value_parser = parse_address)]
    pub(crate) ops_listen: Option<SocketAddr>,

    /// The generation of events that this process publishes and handles
    #[arg(long, env = "WRIT_GENERATION", value_name = "N", default_value_t = 0)]
    #[arg(value_parser = clap::value_parser!(u32).range(..=i64::from(i32::MAX)))]
    pub generation: u32,

    /// How long the process may take to finish its work after SIGTERM
    #[arg(long, env = "WRIT_DRAIN_TIMEOUT", value_name = "DURATION", default_value = "25s")]
    #[arg(value_parser = parse_duration)]
    pub drain_timeout: Duration,

    /// How log lines are written [default: json, or text on a terminal]
    #[arg(long, env = "WRIT_LOG_FORMAT", value_name = "FORMAT", ignore_case = true)]
    pub(crate) log_format: Option<LogFormat>,

    /// The least severe lines that are logged: error, warn, info or debug
    #[arg(long, env = "WRIT_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    pub(crate) log_level: tracing::Level,

    #[arg(skip = true)]
    pub(crate) listens: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    Json,
    Text,
}

impl DaemonSettings {
    /// For a run that does one job and exits: it opens no port, so it may run beside a daemon.
    pub fn without_listeners(self) -> Self {
        Self { listens: false, ..self }
    }

    pub(crate) fn database(&self) -> anyhow::Result<Database> {
        let (url, file) = (self.database_url.as_ref(), self.database_url_file.as_deref());
        let url = Secret::from_setting("database-url", url, file)?.ok_or(DatabaseError::NoUrl)?;
        let (direct, file) = (self.listen_url.as_ref(), self.listen_url_file.as_deref());
        let direct = Secret::from_setting("listen-url", direct, file)?;
        Ok(Database::new(&url, direct.as_ref())?.writable())
    }
}

/// Reads `30s`, `100ms` or `7d`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text.trim()) {
        Ok(duration) if duration <= LONGEST_DURATION => Ok(duration),
        Ok(_) => Err("that is over 100 years".to_owned()),
        Err(_) => Err("write a duration with its unit, such as 500ms, 30s, 5m or 7d".to_owned()),
    }
}

/// For a period, which would spin at zero. Postgres counts its timeouts in 32 bits of milliseconds.
pub fn parse_period<const LEAST_MILLIS: u64>(text: &str) -> Result<Duration, String> {
    let (least, most) = (Duration::from_millis(LEAST_MILLIS), Duration::from_secs(7 * 24 * 3600));
    match parse_duration(text)? {
        period if (least..=most).contains(&period) => Ok(period),
        _ => Err(format!("it must be from {least:?} to 7d")),
    }
}

/// Reads `256MiB` or `1GB` as bytes.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let size: Result<bytesize::ByteSize, _> = text.trim().parse();
    size.map(|size| size.0).map_err(|_| "write a size such as 512KiB, 256MiB or 1GiB".to_owned())
}

/// Reads `127.0.0.1:8080`, `[::]:8080` or `localhost:8080`.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let found = text.trim().to_socket_addrs().into_iter().flatten();
    found
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| "write an address such as 127.0.0.1:8080 or 0.0.0.0:8080".to_owned())
}
