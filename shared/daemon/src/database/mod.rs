//! Connections to Postgres, each under a role.

mod borrowed;
mod connector;
mod error;
mod in_turn;
mod lent;
mod url;
mod writable;

use std::sync::{Arc, Once};
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, PgConnection, PgPool, Row};
use tokio::time::timeout;
use writ_migrations::SCHEMA_VERSION;

pub use self::borrowed::{Borrowed, within};
use self::connector::Peer;
pub use self::error::DatabaseError;
pub use self::in_turn::InTurn;
pub use self::lent::{Lent, lend};
use self::url::Target;
use self::writable::{IS_READ_ONLY, WriteCheck};
use crate::Secret;

/// TCP's keepalives are slow or off, so each wait on a socket that may have gone silent needs an end.
const CONNECT_DEADLINE: Duration = Duration::from_secs(10);
pub const STATEMENT_DEADLINE: Duration = Duration::from_secs(10);
const PING_DEADLINE: Duration = Duration::from_secs(3);
/// A pool that has no connection after this long may be hiding the reason.
const PROMPT: Duration = Duration::from_millis(300);
/// A connection that was used this recently is taken without a ping.
const FRESH: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Worlds,
    Relay,
    Platform,
    Api,
    Operator,
    /// The login itself, which must own the schemas.
    Owner,
}

impl Role {
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Worlds => Some("writ_worlds"),
            Self::Relay => Some("writ_relay"),
            Self::Platform => Some("writ_platform"),
            Self::Api => Some("writ_api"),
            Self::Operator => Some("writ_operator"),
            Self::Owner => None,
        }
    }

    /// Sets up a session, and says whether it is read-only. A login that is the role itself sets
    /// no role, so it may go through a pooler.
    async fn take(self, connection: &mut PgConnection) -> sqlx::Result<bool> {
        // Writers take turns by row locks, and must then see what the one before them wrote.
        let mut set_up = format!(
            "{IS_READ_ONLY},
             CASE WHEN current_setting('default_transaction_isolation') <> 'read committed'
                  THEN set_config('default_transaction_isolation', 'read committed', false) END"
        );
        set_up.extend(self.name().map(|name| {
            format!(
                ", CASE WHEN current_user <> '{name}' THEN set_config('role', '{name}', false) END"
            )
        }));
        sqlx::raw_sql(AssertSqlSafe(set_up)).fetch_one(connection).await?.try_get(0)
    }
}

#[derive(Clone)]
pub struct Database {
    target: Arc<Target>,
    pooled: Route,
    direct: Route,
    peer: Peer,
    must_write: bool,
}

/// How sqlx gets to a URL's server.
#[derive(Clone)]
struct Route {
    options: PgConnectOptions,
    /// For a login.
    deadline: Duration,
}

impl Route {
    fn to(target: &Target, peer: Peer) -> Result<Self, DatabaseError> {
        let (options, deadline) = match target.plain_options().filter(|_| peer == Peer::Postgres) {
            Some(options) => (options, CONNECT_DEADLINE),
            None => connector::start(target, peer).map_err(DatabaseError::NoConnector)?,
        };
        Ok(Self { options, deadline })
    }
}

impl Database {
    /// A `listen_url` that differs means that `url` leads to a pooler in transaction mode. Call this
    /// inside a runtime.
    pub fn new(url: &Secret, listen_url: Option<&Secret>) -> Result<Self, DatabaseError> {
        let parse = |which, url: &Secret| {
            Target::parse(url.expose()).map_err(|cause| DatabaseError::BadUrl { which, cause })
        };
        let target = parse("database", url)?;
        let direct = listen_url.filter(|direct| *direct != url);
        let peer = if direct.is_some() { Peer::Pooler } else { Peer::Postgres };
        let pooled = Route::to(&target, peer)?;
        let direct = match direct {
            Some(direct) => Route::to(&parse("listen", direct)?, Peer::Postgres)?,
            None => pooled.clone(),
        };
        Ok(Self { target: target.into(), pooled, direct, peer, must_write: false })
    }

    /// Names the connections in `pg_stat_activity`, unless the URL does.
    pub fn named(mut self, name: &str) -> Self {
        for Route { options, .. } in [&mut self.pooled, &mut self.direct] {
            if options.get_application_name().is_none() {
                *options = options.clone().application_name(name);
            }
        }
        self
    }

    /// Drops each connection to a server that is read-only or in recovery, and connects anew.
    pub fn writable(self) -> Self {
        Self { must_write: true, ..self }
    }

    /// For a connection that listens: it goes past any pooler, and takes no role.
    pub fn listen_options(&self) -> PgConnectOptions {
        self.direct.options.clone()
    }

    /// A pool that connects on first use. It reports most faults as a timeout, so call
    /// [`Self::check`] first for a message that helps. Take its connections with [`lend`] or [`within`].
    pub fn pool(&self, role: Role, size: u32) -> PgPool {
        let other_role = role.name().filter(|name| *name != self.target.user);
        if let (Some(role), Peer::Pooler) = (other_role, self.peer) {
            static WARNING: Once = Once::new();
            WARNING.call_once(|| {
                tracing::warn!(
                    "a pooler in transaction mode would mix up the roles of a shared login; if the \
                     database URL leads to one, log in as {role}"
                );
            });
        }
        self.pool_under(move || role, size)
    }

    fn pool_under(&self, role: impl Fn() -> Role + Send + Sync + 'static, size: u32) -> PgPool {
        let check = self.must_write.then(Arc::<WriteCheck>::default);
        let of_new_connections = check.clone();
        PgPoolOptions::new()
            .max_connections(size)
            .acquire_timeout(self.pooled.deadline)
            .after_connect(move |connection, _| {
                let (role, check) = (role(), of_new_connections.clone());
                Box::pin(async move {
                    let is_read_only = role.take(connection).await?;
                    check.map_or(Ok(()), |check| check.note(is_read_only))
                })
            })
            .test_before_acquire(false)
            .before_acquire(move |connection, used| {
                let check = check.clone();
                Box::pin(async move {
                    let was_idle = used.idle_for > FRESH;
                    match check {
                        Some(check) if was_idle || check.is_due(&used) => {
                            within_ping_deadline(check.ask(connection)).await?;
                        }
                        None if was_idle => within_ping_deadline(connection.ping()).await?,
                        _ => {}
                    }
                    Ok(true)
                })
            })
            .after_release(|_, _| Box::pin(async { Ok(lent::is_under_deadline()) }))
            .connect_lazy_with(self.pooled.options.clone())
    }

    /// One connection, outside any pool.
    pub async fn connect(&self, role: Role) -> Result<PgConnection, DatabaseError> {
        let connecting = async {
            let mut connection = self.pooled.options.connect().await?;
            Ok((role.take(&mut connection).await?, connection))
        };
        match self.explaining(role, connecting).await? {
            (true, _) if self.must_write => Err(DatabaseError::ReadOnly(self.target.place())),
            (_, connection) => Ok(connection),
        }
    }

    /// Makes sure that `role` can log in and that the schema is as new as this release needs.
    /// Returns the schema's version.
    pub async fn check(&self, role: Role) -> Result<i64, DatabaseError> {
        let mut connection = self.connect(role).await?;
        let schema = self.schema_version(&mut connection, role).await;
        let _ = within_ping_deadline(connection.close()).await;
        schema
    }

    /// A pool that has passed [`Self::check`]. When all is well that takes no extra connection.
    pub async fn checked_pool(&self, role: Role, size: u32) -> Result<PgPool, DatabaseError> {
        let pool = self.pool(role, size);
        self.check_pool(&pool, role).await?;
        Ok(pool)
    }

    async fn check_pool(&self, pool: &PgPool, role: Role) -> Result<i64, DatabaseError> {
        match timeout(PROMPT, lend(pool)).await {
            Ok(Ok(mut connection)) => self.schema_version(&mut connection, role).await,
            _ => self.check(role).await,
        }
    }

    async fn schema_version(
        &self,
        connection: &mut PgConnection,
        role: Role,
    ) -> Result<i64, DatabaseError> {
        let query = sqlx::raw_sql("SELECT coalesce(max(version), 0) FROM core.schema_migrations");
        let newest = async { query.fetch_one(connection).await?.try_get(0) };
        match self.explaining(role, newest).await? {
            found if found < SCHEMA_VERSION => Err(DatabaseError::SchemaBehind { found }),
            found => Ok(found),
        }
    }

    async fn explaining<T>(
        &self,
        role: Role,
        work: impl Future<Output = sqlx::Result<T>>,
    ) -> Result<T, DatabaseError> {
        let outcome = timeout(self.pooled.deadline, work).await.unwrap_or_else(|_| Err(silence()));
        outcome.map_err(|cause| DatabaseError::explain(cause, &self.target, role))
    }
}

async fn within_ping_deadline(work: impl Future<Output = sqlx::Result<()>>) -> sqlx::Result<()> {
    timeout(PING_DEADLINE, work).await.unwrap_or_else(|_| Err(silence()))
}

fn silence() -> sqlx::Error {
    std::io::Error::new(std::io::ErrorKind::TimedOut, "no answer in time").into()
}
