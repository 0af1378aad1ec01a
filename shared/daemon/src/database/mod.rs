//! Connections to Postgres, each under a role.

mod borrowed;
mod error;
mod in_turn;
mod lent;
mod pooler;
mod url;

use std::sync::Once;
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, PgConnection, PgPool, Row};
use tokio::time::timeout;
use writ_migrations::SCHEMA_VERSION;

pub use self::borrowed::{Borrowed, within};
pub use self::error::DatabaseError;
pub use self::in_turn::InTurn;
pub use self::lent::{Lent, lend};
use crate::Secret;

/// sqlx sets no TCP keepalive, so each wait on a socket that may have gone silent needs an end.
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

    /// A login that is the role itself sets nothing, so it may go through a pooler.
    async fn take(self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let Some(name) = self.name() else { return Ok(()) };
        let set =
            format!("SELECT set_config('role', '{name}', false) WHERE current_user <> '{name}'");
        sqlx::raw_sql(AssertSqlSafe(set)).execute(connection).await.map(drop)
    }
}

#[derive(Clone)]
pub struct Database {
    pooled: PgConnectOptions,
    direct: PgConnectOptions,
    /// Where pools connect in place of `pooled`, when that is a pooler.
    adapter: Option<PgConnectOptions>,
}

impl Database {
    pub fn new(url: &Secret, listen_url: Option<&Secret>) -> Result<Self, DatabaseError> {
        let pooled = url::parse("database", url)?;
        let direct = listen_url.map(|url| url::parse("listen", url)).transpose()?;
        Ok(Self { direct: direct.unwrap_or_else(|| pooled.clone()), pooled, adapter: None })
    }

    /// Names the connections in `pg_stat_activity`, unless the URL does.
    pub fn named(self, name: &str) -> Self {
        let named = |options: PgConnectOptions| match options.get_application_name() {
            Some(_) => options,
            None => options.application_name(name),
        };
        let Self { pooled, direct, adapter } = self;
        Self { pooled: named(pooled), direct: named(direct), adapter: adapter.map(named) }
    }

    /// Makes pools safe for a pooler in transaction mode. Call it inside a runtime.
    pub fn behind_pooler(self) -> std::io::Result<Self> {
        Ok(Self { adapter: Some(pooler::adapt(&self.pooled)?), ..self })
    }

    /// For a connection that listens: it goes past any pooler, and takes no role.
    pub fn listen_options(&self) -> PgConnectOptions {
        self.direct.clone()
    }

    /// A pool that connects on first use. It reports most faults as a timeout, so call
    /// [`Self::check`] first for a message that helps. Take its connections with [`lend`] or [`within`].
    pub fn pool(&self, role: Role, size: u32) -> PgPool {
        let other_role = role.name().filter(|name| *name != self.pooled.get_username());
        if let (Some(role), Some(_)) = (other_role, &self.adapter) {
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
        PgPoolOptions::new()
            .max_connections(size)
            .acquire_timeout(CONNECT_DEADLINE)
            .after_connect(move |connection, _| Box::pin(role().take(connection)))
            .test_before_acquire(false)
            .before_acquire(|connection, used| {
                Box::pin(async move {
                    if used.idle_for > FRESH {
                        within_ping_deadline(connection.ping()).await?;
                    }
                    Ok(true)
                })
            })
            .after_release(|_, _| Box::pin(async { Ok(lent::is_under_deadline()) }))
            .connect_lazy_with(self.adapter.as_ref().unwrap_or(&self.pooled).clone())
    }

    /// One connection, outside any pool.
    pub async fn connect(&self, role: Role) -> Result<PgConnection, DatabaseError> {
        self.explaining(role, async {
            let mut connection = self.pooled.connect().await?;
            role.take(&mut connection).await?;
            Ok(connection)
        })
        .await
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
        let outcome = timeout(CONNECT_DEADLINE, work).await.unwrap_or_else(|_| Err(silence()));
        outcome.map_err(|cause| DatabaseError::explain(cause, &self.pooled, role))
    }
}

async fn within_ping_deadline(work: impl Future<Output = sqlx::Result<()>>) -> sqlx::Result<()> {
    timeout(PING_DEADLINE, work).await.unwrap_or_else(|_| Err(silence()))
}

fn silence() -> sqlx::Error {
    std::io::Error::new(std::io::ErrorKind::TimedOut, "no answer in time").into()
}
