//! A pod's own settings.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{BoolishValueParser, RangedU64ValueParser};
use writ_bundle::{NameError, check_name};
use writ_daemon::{Process, Secret, parse_address, parse_duration, parse_period, parse_size};
use writ_platform::lease::OnLeaseExpiry;
use writ_platform::log::LogMode;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Settings of a pod", about = None, long_about = None)]
pub struct PodSettings {
    /// The approvers' public keys, separated by commas. Only what one of them signed is run
    #[arg(long, env = "WRIT_TRUSTED_KEYS", value_name = "KEYS", hide_env_values = true)]
    // Parsed later, since clap would repeat a secret key that was given by mistake.
    pub(crate) trusted_keys: Option<Secret>,

    /// Where the HTTP API is served
    #[arg(long, env = "WRIT_HTTP_LISTEN", value_name = "HOST:PORT", value_parser = parse_address)]
    #[arg(default_value_t = Process::POD_HTTP)]
    pub(crate) http_listen: SocketAddr,

    /// The certificate chain for gRPC and HTTP, as PEM. It is read again when it changes
    #[arg(long, env = "WRIT_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub(crate) tls_cert: Option<PathBuf>,

    /// The certificate's private key, as PEM
    #[arg(long, env = "WRIT_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub(crate) tls_key: Option<PathBuf>,

    /// Admit only clients with a certificate from one of these authorities
    #[arg(long, env = "WRIT_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    pub(crate) tls_client_ca: Option<PathBuf>,

    /// This pod's name in `writ fleet` and in the decision log [default: the host's name]
    #[arg(long, env = "WRIT_POD_NAME", value_name = "NAME", value_parser = parse_name)]
    pub(crate) pod_name: Option<String>,

    /// How long the pod may answer without confirming its routing
    #[arg(long, env = "WRIT_LEASE", value_name = "DURATION", default_value = "30s")]
    #[arg(value_parser = parse_period::<100>)]
    pub(crate) lease: Duration,

    /// What it does after that: refuse, or serve-stale and mark each answer
    #[arg(long, env = "WRIT_ON_LEASE_EXPIRY", value_name = "MODE", default_value = "refuse")]
    pub(crate) on_lease_expiry: OnLeaseExpiry,

    /// How long a request waits for its min_activation
    #[arg(long, env = "WRIT_ACTIVATION_WAIT", value_name = "DURATION", default_value = "1s")]
    #[arg(value_parser = parse_duration)]
    pub(crate) activation_wait: Duration,

    /// buffered, or durable to reply only once the decision's record has committed
    #[arg(long, env = "WRIT_DECISION_LOG", value_name = "MODE", default_value = "buffered")]
    pub(crate) decision_log: LogMode,

    /// How much may wait to be written to the decision log
    #[arg(long, env = "WRIT_LOG_BUFFER", value_name = "SIZE", default_value = "256MiB")]
    #[arg(value_parser = parse_memory)]
    pub(crate) log_buffer: usize,

    /// How many modules stay loaded
    #[arg(long, env = "WRIT_MODULE_CACHE", value_name = "N", default_value = "10000")]
    #[arg(value_parser = count())]
    pub(crate) module_cache: usize,

    /// How much memory modules may hold, loaded or while they load
    #[arg(long, env = "WRIT_MODULE_CACHE_SIZE", value_name = "SIZE", default_value = "384MiB")]
    #[arg(value_parser = parse_memory)]
    pub(crate) module_cache_size: usize,

    /// Where bundles are kept on disk. It may vanish [default: under the temp folder]
    #[arg(long, env = "WRIT_CACHE_DIR", value_name = "DIR")]
    pub(crate) cache_dir: Option<PathBuf>,

    /// How much that folder may hold
    #[arg(long, env = "WRIT_CACHE_DIR_SIZE", value_name = "SIZE", default_value = "1GiB")]
    #[arg(value_parser = parse_size)]
    pub(crate) cache_dir_size: u64,

    /// Calls beyond this many at once are refused. A large one counts once for each 128 KiB
    #[arg(long, env = "WRIT_MAX_IN_FLIGHT", value_name = "N", default_value = "2048")]
    #[arg(value_parser = count())]
    pub(crate) max_in_flight: usize,

    /// A call that has waited this long for a thread is refused
    #[arg(long, env = "WRIT_MAX_QUEUE_DELAY", value_name = "DURATION", default_value = "1s")]
    #[arg(value_parser = parse_period::<100>)]
    pub(crate) max_queue_delay: Duration,

    /// How many connections each of the two ports holds open
    #[arg(long, env = "WRIT_MAX_CONNECTIONS", value_name = "N", default_value = "10000")]
    #[arg(value_parser = count())]
    pub(crate) max_connections: usize,

    /// When a client is asked to reconnect, give or take a tenth, so that new pods get traffic
    #[arg(long, env = "WRIT_MAX_CONNECTION_AGE", value_name = "DURATION", default_value = "5m")]
    #[arg(value_parser = parse_period::<100>)]
    pub(crate) max_connection_age: Duration,

    /// How long a connection may go without a call
    #[arg(long, env = "WRIT_IDLE_TIMEOUT", value_name = "DURATION", default_value = "75s")]
    #[arg(value_parser = parse_period::<100>)]
    pub(crate) idle_timeout: Duration,

    /// How long a TLS handshake, a request's body or a first HTTP request may take to arrive, and a
    /// reply to be read
    #[arg(long, env = "WRIT_REQUEST_TIMEOUT", value_name = "DURATION", default_value = "10s")]
    #[arg(value_parser = parse_period::<100>)]
    pub(crate) request_timeout: Duration,

    /// How long the pod goes on serving after SIGTERM, while it reports that it is not ready
    #[arg(long, env = "WRIT_SHUTDOWN_DELAY", value_name = "DURATION", default_value = "2s")]
    #[arg(value_parser = parse_duration)]
    pub(crate) shutdown_delay: Duration,

    /// Run with no seccomp filter, on a kernel that has none
    #[arg(long, env = "WRIT_NO_SECCOMP", value_parser = BoolishValueParser::new())]
    pub(crate) no_seccomp: bool,
}

fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=100_000_000)
}

fn parse_name(text: &str) -> Result<String, NameError> {
    check_name("pod", text).map(|()| text.to_owned())
}

fn parse_memory(text: &str) -> Result<usize, String> {
    match parse_size(text)? {
        0 => Err("it cannot be zero".to_owned()),
        size => Ok(size.try_into().unwrap_or(usize::MAX)),
    }
}
