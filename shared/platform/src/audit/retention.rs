//! What retention has removed from the log, and the floor below which it removes nothing.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgConnection;

use crate::log::ChainId;

/// The start of one chain.
#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct Pruned {
    #[sqlx(try_from = "String")]
    pub chain_id: ChainId,
    pub batches: i64,
    /// When the newest of them ended.
    pub last_at: Option<DateTime<Utc>>,
    /// When the chain was last pruned. Null if that was by a 0.1 schema, or by hand.
    pub pruned_at: Option<DateTime<Utc>>,
    /// The least age at which it has lost a batch. With no `pruned_at`, its age now.
    pub youngest_seconds: f64,
}

/// Those that were pruned youngest come first.
pub(super) async fn pruned(db: &mut PgConnection) -> sqlx::Result<Vec<Pruned>> {
    // The first batch that is left has the time under its hash, where the checkpoint has not.
    sqlx::query_as(
        "SELECT chain_id, checkpoint_batch + 1 AS batches, ended AS last_at, pruned_at,
                coalesce(date_part('epoch', least(youngest, now() - ended)), 0) AS youngest_seconds
         FROM platform.decision_log_chains chain
         LEFT JOIN platform.decision_log_prunings USING (chain_id),
         coalesce(
             (SELECT previous_at FROM platform.decision_log
              WHERE chain_id = chain.chain_id AND batch = checkpoint_batch + 1),
             checkpoint_at
         ) AS ended
         WHERE checkpoint_batch IS NOT NULL ORDER BY youngest_seconds, chain_id",
    )
    .fetch_all(db)
    .await
}

/// How long Postgres keeps each batch, whatever a sweep asks.
pub async fn floor(db: &mut PgConnection) -> sqlx::Result<Duration> {
    let seconds: f64 = sqlx::query_scalar(
        "SELECT date_part('epoch', coalesce(max(floor), '7 days'))
         FROM core.retention_policies WHERE name = 'decision_log'",
    )
    .fetch_one(db)
    .await?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or_default())
}

/// Only the database's owner may.
pub async fn set_floor(db: &mut PgConnection, floor: Duration) -> sqlx::Result<()> {
    sqlx::query(
        "UPDATE core.retention_policies SET floor = make_interval(secs => $1)
         WHERE name = 'decision_log'",
    )
    .bind(floor.as_secs_f64())
    .execute(db)
    .await
    .map(drop)
}
