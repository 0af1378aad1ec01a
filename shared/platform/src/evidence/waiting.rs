//! The two kinds of slow work: that of this process, and that of Postgres.

use std::time::Duration;

use sqlx::{Connection, PgConnection, PgPool, Postgres, Transaction};
use writ_daemon::within;

use super::EvidenceError;
use crate::log::{Batch, Scan};

/// A page of a quiet world may lie behind millions of other worlds' batches.
const READ_DEADLINE: Duration = Duration::from_secs(600);

/// Keeps work that takes milliseconds off the threads that deliver activations.
pub async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, EvidenceError> {
    tokio::task::spawn_blocking(work).await.map_err(EvidenceError::internal)
}

/// For a background job. Postgres ends it if this process freezes or dies, so that its locks cannot
/// stop the other projectors.
pub async fn bounded_transaction(
    connection: &mut PgConnection,
) -> sqlx::Result<Transaction<'_, Postgres>> {
    let begin = "BEGIN ISOLATION LEVEL READ COMMITTED;
                 SET LOCAL idle_in_transaction_session_timeout = '20s';
                 SET LOCAL statement_timeout = '20s'";
    connection.begin_with(begin).await
}

/// For work that may take long. If it is cancelled, its connection is closed and not waited for.
pub async fn patiently<T>(
    pool: &PgPool,
    read: impl AsyncFnOnce(&mut PgConnection) -> sqlx::Result<T>,
) -> sqlx::Result<T> {
    within(pool, READ_DEADLINE, read).await
}

/// `None` at the end of the scan.
pub async fn next_page(pool: &PgPool, scan: &mut Scan) -> sqlx::Result<Option<Vec<Batch>>> {
    let page = patiently(pool, async |db| scan.next_page(db).await).await?;
    Ok(Some(page).filter(|page| !page.is_empty()))
}
