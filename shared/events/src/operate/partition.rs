//! Turns a live outbox into monthly partitions.

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::{Connection, Executor, PgConnection, PgPool};

/// How long a step keeps asking for the table while transactions hold it.
const LOCK_PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug, Serialize)]
pub struct Partitioned {
    /// False if it was partitioned already.
    pub changed: bool,
    pub partitions: Vec<String>,
}

/// Needs the owner. Safe to repeat, and to interrupt.
pub async fn partition(pool: &PgPool) -> sqlx::Result<Partitioned> {
    // The advisory lock ends with the session, so the connection must not go back to the pool.
    let mut db = pool.acquire().await?.detach();
    db.execute("SELECT pg_advisory_lock(core.partitioning_lock())").await?;
    let changed: bool =
        sqlx::query_scalar("SELECT NOT core.outbox_is_partitioned()").fetch_one(&mut db).await?;
    if changed {
        convert(&mut db).await?;
    }
    let partitions =
        sqlx::query_scalar("SELECT core.outbox_partitions()").fetch_all(&mut db).await?;
    db.close().await?;
    Ok(Partitioned { changed, partitions })
}

async fn convert(db: &mut PgConnection) -> sqlx::Result<()> {
    let give_up = Instant::now() + LOCK_PATIENCE;
    let bound: DateTime<Utc> = loop {
        let step = sqlx::query_scalar("SELECT core.bound_outbox()").fetch_one(&mut *db).await;
        if let Some(bound) = unless_locked(step, give_up).await? {
            break bound;
        }
    };
    db.execute("ALTER TABLE core.outbox VALIDATE CONSTRAINT before_partitioning").await?;

    let give_up = Instant::now() + LOCK_PATIENCE;
    loop {
        let step = sqlx::query("SELECT core.partition_outbox($1)").bind(bound);
        if unless_locked(step.execute(&mut *db).await, give_up).await?.is_some() {
            return Ok(());
        }
    }
}

/// Publishers queue behind a step that waits for its lock, so it waits only briefly. This lets them
/// through before the next try.
async fn unless_locked<T>(step: sqlx::Result<T>, give_up: Instant) -> sqlx::Result<Option<T>> {
    match step {
        Err(error) if is_lock_contention(&error) && Instant::now() < give_up => {
            tokio::time::sleep(Duration::from_millis(500)).await;
            Ok(None)
        }
        ended => ended.map(Some),
    }
}

/// Whether a statement failed only because others hold the table.
pub fn is_lock_contention(error: &sqlx::Error) -> bool {
    const LOCK_TIMEOUT_OR_DEADLOCK: [&str; 2] = ["55P03", "40P01"];
    let code = error.as_database_error().and_then(|cause| cause.code());
    code.is_some_and(|code| LOCK_TIMEOUT_OR_DEADLOCK.contains(&&*code))
}
