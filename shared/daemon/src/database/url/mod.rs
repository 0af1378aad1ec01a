//! Reads a database URL as libpq does, without ever repeating it.

mod files;
mod parameters;
mod security;
mod syntax;

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use self::parameters::Parameters;
pub use self::security::{Authorities, Demand, Security, SslMode};

const MAX_HOSTS: usize = 64;
const USUAL_PORT: u16 = 5432;
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];

/// All that a URL says.
#[derive(Clone)]
pub struct Target {
    pub hosts: Vec<Host>,
    pub user: String,
    pub security: Security,
    pub tcp: Tcp,
    /// For each address that is tried.
    pub connect_timeout: Option<Duration>,
    /// `None` where the URL does not say.
    pub wanted: Option<ServerKind>,
    pub shuffles_hosts: bool,
    /// What sqlx tells the server at the start: the user, the database and the session's options.
    session: PgConnectOptions,
}

#[derive(Clone)]
pub struct Host {
    /// A host's name or address, or the folder of a Unix socket.
    pub name: String,
    /// Where to connect in place of what the name resolves to.
    pub address: Option<IpAddr>,
    pub port: u16,
    pub password: Option<String>,
}

/// The values of `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerKind {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

/// What is absent is left to the operating system.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tcp {
    pub keepalives: Option<bool>,
    pub idle: Option<Duration>,
    pub interval: Option<Duration>,
    pub count: Option<u32>,
    pub user_timeout: Option<Duration>,
}

impl Target {
    pub fn parse(url: &str) -> Result<Self, String> {
        let given = Parameters::gather(url)?;
        let session = session(&given)?;
        let kinds = [
            ("any", ServerKind::Any),
            ("read-write", ServerKind::ReadWrite),
            ("read-only", ServerKind::ReadOnly),
            ("primary", ServerKind::Primary),
            ("standby", ServerKind::Standby),
            ("prefer-standby", ServerKind::PreferStandby),
        ];
        // To libpq, zero and less stand for no value.
        let positive = |name| -> Result<_, String> {
            Ok(given.number::<i32>(name)?.filter(|it| *it > 0).map(i32::unsigned_abs))
        };
        let seconds = |name| positive(name).map(|it| it.map(|it| Duration::from_secs(it.into())));
        let orders = [("disable", false), ("random", true)];
        Ok(Self {
            hosts: hosts(&given, &session)?,
            user: session.get_username().to_owned(),
            security: Security::read(&given)?,
            tcp: Tcp {
                keepalives: given.number::<i32>("keepalives")?.map(|on| on != 0),
                idle: seconds("keepalives_idle")?,
                interval: seconds("keepalives_interval")?,
                count: positive("keepalives_count")?,
                user_timeout: positive("tcp_user_timeout")?
                    .map(|it| Duration::from_millis(it.into())),
            },
            connect_timeout: seconds("connect_timeout")?,
            wanted: given.choice("target_session_attrs", &kinds)?,
            shuffles_hosts: given.choice("load_balance_hosts", &orders)?.unwrap_or(false),
            session,
        })
    }

    /// Options with which sqlx connects by itself, if it can do all that the URL asks.
    pub fn plain_options(&self) -> Option<PgConnectOptions> {
        let [host] = &self.hosts[..] else { return None };
        let is_plain = self.security.is_plain()
            && self.tcp == Tcp::default()
            && (self.connect_timeout.is_none() && !self.shuffles_hosts)
            && matches!(self.wanted, None | Some(ServerKind::Any));
        let mode = match self.security.mode {
            SslMode::Prefer if host.socket().is_none() => PgSslMode::Prefer,
            SslMode::Require if host.socket().is_none() => PgSslMode::Require,
            _ => PgSslMode::Disable,
        };
        let options = self.options_for(host).ssl_mode(mode);
        is_plain.then_some(options)
    }

    /// Options that lead to `host` with no TLS.
    pub fn options_for(&self, host: &Host) -> PgConnectOptions {
        let options = self.session.clone().host(&host.name).port(host.port);
        let options = options.password(host.password.as_deref().unwrap_or_default());
        host.address
            .into_iter()
            .fold(options, |it, at| it.hostaddr(at))
            .ssl_mode(PgSslMode::Disable)
    }

    /// The servers, for messages.
    pub fn place(&self) -> String {
        self.hosts.iter().map(Host::to_string).collect::<Vec<_>>().join(", ")
    }
}

impl Host {
    pub fn socket(&self) -> Option<PathBuf> {
        let is_folder = self.name.starts_with('/');
        is_folder.then(|| PathBuf::from(&self.name).join(format!(".s.PGSQL.{}", self.port)))
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.socket() {
            Some(socket) => socket.display().fmt(f),
            None if self.name.contains(':') => write!(f, "[{}]:{}", self.name, self.port),
            None => write!(f, "{}:{}", self.name, self.port),
        }
    }
}

fn session(given: &Parameters) -> Result<PgConnectOptions, String> {
    let name = given.get("application_name").or(given.get("fallback_application_name"));
    let parts = ["user", "dbname", "options"].map(|name| (name, given.get(name)));
    let parts = parts.into_iter().chain([("application_name", name), ("password", Some(""))]);
    // sqlx takes `options` as they are only from a URL.
    let parts = parts.filter_map(|(name, value)| Some((name, value?)));
    let url = Url::parse_with_params("postgres://localhost", parts).map_err(|it| it.to_string())?;
    let options = PgConnectOptions::from_url(&url).map_err(|cause| cause.to_string())?;
    // PgBouncer refuses this start-up parameter, and Postgres sends exact floats without it.
    Ok(options.extra_float_digits(None).disable_statement_logging())
}

fn hosts(given: &Parameters, session: &PgConnectOptions) -> Result<Vec<Host>, String> {
    let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|name| given.list(name));
    let count = names.len().max(addresses.len()).max(1);
    if count > MAX_HOSTS {
        return Err(format!("it names more than {MAX_HOSTS} hosts"));
    }
    if ![names.len(), addresses.len()].iter().all(|length| [0, count].contains(length)) {
        return Err(given.must_be("hostaddr", "a list as long as that of the hosts"));
    }
    if ![0, 1, count].contains(&ports.len()) {
        return Err(given.must_be("port", "one port, or one for each host"));
    }
    let host = |place: usize| {
        let item = |list: &[&'_ str], at: usize| {
            list.get(at).filter(|item| !item.is_empty()).map(|item| (*item).to_owned())
        };
        let port = item(&ports, place.min(ports.len().saturating_sub(1)));
        let port = port.map_or(Ok(USUAL_PORT), |port| port.parse());
        let port = port.map_err(|_| given.must_be("port", "a number up to 65535"))?;
        let address = item(&addresses, place).map(|address| address.parse::<IpAddr>());
        let address = address.transpose().map_err(|_| given.must_be("hostaddr", "IP addresses"))?;
        let name = item(&names, place).or(address.map(|address| address.to_string()));
        let name = name.unwrap_or_else(|| usual_host(port));
        let password = given.get("password").map(str::to_owned);
        let password = password.or_else(|| stored_password(given, session, &name, port));
        Ok(Host { name, address, port, password })
    };
    (0..count).map(host).collect()
}

fn usual_host(port: u16) -> String {
    let has_socket = |folder: &&str| PathBuf::from(format!("{folder}/.s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost").to_owned()
}

fn stored_password(
    given: &Parameters,
    session: &PgConnectOptions,
    host: &str,
    port: u16,
) -> Option<String> {
    let file = given.get("passfile").map(PathBuf::from).or_else(|| files::in_home(".pgpass"))?;
    let (user, port) = (session.get_username(), port.to_string());
    let find =
        |host| files::password(&file, [host, &port, session.get_database().unwrap_or(user), user]);
    find(host).or_else(|| SOCKET_FOLDERS.contains(&host).then(|| find("localhost"))?)
}
