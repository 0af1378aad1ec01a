//! Returns a connection to its pool within a deadline.
//!
//! sqlx pings each connection that comes back, and waits for the answer without end. One that goes
//! silent just then would keep its place for ever, and a pool with no place left never recovers.

use std::ops::{Deref, DerefMut};

use sqlx::pool::PoolConnection;
use sqlx::{Connection, PgConnection, PgPool, PgTransaction, Postgres};
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::PING_DEADLINE;

tokio::task_local! {
    static UNDER_DEADLINE: ();
}

pub struct Lent(Option<PoolConnection<Postgres>>);

/// Use this in place of the pool's own `acquire`, `begin` and `execute`. Those work, but cost a new
/// login each time.
pub async fn lend(pool: &PgPool) -> sqlx::Result<Lent> {
    Ok(Lent(Some(pool.acquire().await?)))
}

/// Whether the connection that is coming back was lent. The pool closes any other.
pub(super) fn is_under_deadline() -> bool {
    UNDER_DEADLINE.try_with(|()| ()).is_ok()
}

impl Lent {
    /// It names its isolation, since a pooler does not keep the session's.
    pub async fn begin(&mut self) -> sqlx::Result<PgTransaction<'_>> {
        self.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await
    }

    pub(super) fn close(mut self) {
        drop(self.0.take().map(PoolConnection::detach));
    }
}

impl Deref for Lent {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        self.0.as_deref().unwrap_or_else(|| unreachable!("only taken by value"))
    }
}

impl DerefMut for Lent {
    fn deref_mut(&mut self) -> &mut PgConnection {
        self.0.as_deref_mut().unwrap_or_else(|| unreachable!("only taken by value"))
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        // Dropped unfinished, this closes the connection and frees its place.
        let returning = self.0.take().map(|mut connection| connection.return_to_pool());
        if let (Some(returning), Ok(runtime)) = (returning, Handle::try_current()) {
            runtime.spawn(timeout(PING_DEADLINE, UNDER_DEADLINE.scope((), returning)));
        }
    }
}
