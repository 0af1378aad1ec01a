//! Keeps a pool off a server that takes no writes.
//!
//! After a switchover the old primary comes back as a standby, often before its address has moved.
//! It answers every ping, so a pool would stay on it for good.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::pool::PoolConnectionMetadata;
use sqlx::{PgConnection, Row};

/// How often a pool that is never idle asks.
const CHECK_PERIOD: Duration = Duration::from_secs(1);

/// What one pool knows of its server.
#[derive(Default)]
pub(super) struct WriteCheck(Mutex<State>);

#[derive(Default)]
struct State {
    checked_at: Option<Instant>,
    /// No connection from before this is used again without being asked.
    read_only_at: Option<Instant>,
    is_read_only: bool,
}

impl WriteCheck {
    pub fn is_due(&self, used: &PoolConnectionMetadata) -> bool {
        let state = self.0.lock();
        state.checked_at.is_none_or(|at| at.elapsed() > CHECK_PERIOD)
            || state.read_only_at.is_some_and(|at| at.elapsed() < used.age)
    }

    /// Fails if the server is read-only, upon which the pool closes the connection.
    pub async fn ask(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        self.note(is_read_only(connection).await?)
    }

    pub fn note(&self, is_read_only: bool) -> sqlx::Result<()> {
        let mut state = self.0.lock();
        state.checked_at = Some(Instant::now());
        let was_read_only = std::mem::replace(&mut state.is_read_only, is_read_only);
        if !is_read_only {
            return Ok(());
        }
        state.read_only_at = state.checked_at;
        if !was_read_only {
            tracing::warn!("Postgres is read-only or in recovery; reconnecting until it is not");
        }
        Err(std::io::Error::other("Postgres is read-only or in recovery").into())
    }
}

/// A server in recovery is read-only too.
pub(super) const IS_READ_ONLY: &str = "SELECT current_setting('transaction_read_only') = 'on'";

async fn is_read_only(connection: &mut PgConnection) -> sqlx::Result<bool> {
    sqlx::raw_sql(IS_READ_ONLY).fetch_one(connection).await?.try_get(0)
}
