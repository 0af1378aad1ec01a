//! What the database says about a chain, apart from its batches.

use chrono::{DateTime, Utc};
use sqlx::PgPool;
use writ_daemon::lend;

use crate::log::{Chain, ChainId};

#[derive(sqlx::FromRow)]
pub struct ChainState {
    #[sqlx(skip)]
    pub chain: Option<Chain>,
    /// The last batch that retention removed.
    pub checkpoint_batch: Option<i64>,
    pub checkpoint_hash: Option<Vec<u8>>,
    pub checkpoint_at: Option<DateTime<Utc>>,
    /// The last batch that is there.
    pub head: Option<i64>,
    pub sealed: bool,
    /// As the last batch counts them.
    pub lost_batches: i64,
    /// The last batch that the cards have counted, which must have been there once.
    pub counted: Option<i64>,
}

pub async fn state(pool: &PgPool, id: ChainId) -> sqlx::Result<ChainState> {
    let state: ChainState = sqlx::query_as(
        "SELECT checkpoint_batch, checkpoint_hash, checkpoint_at,
                head.batch AS head, cursor.batch AS counted,
                coalesce(head.sealed, checkpoint_sealed, false) AS sealed,
                coalesce(head.lost_batches, 0) AS lost_batches
         FROM (SELECT $1::text COLLATE \"C\" AS chain_id) AS wanted
         LEFT JOIN platform.decision_log_chains USING (chain_id)
         LEFT JOIN platform.decision_log_cursors AS cursor USING (chain_id)
         LEFT JOIN (
             SELECT batch, sealed, lost_batches FROM platform.decision_log
             WHERE chain_id = $1 ORDER BY batch DESC LIMIT 1
         ) AS head ON true",
    )
    .bind(id.to_string())
    .fetch_one(&mut *lend(pool).await?)
    .await?;
    let chain = sqlx::query_as("SELECT * FROM platform.decision_log_chains WHERE chain_id = $1");
    Ok(ChainState {
        chain: chain.bind(id.to_string()).fetch_optional(&mut *lend(pool).await?).await?,
        ..state
    })
}

/// Every chain of which there is any trace.
pub async fn ids(pool: &PgPool) -> sqlx::Result<Vec<ChainId>> {
    let ids: Vec<String> = sqlx::query_scalar(
        "WITH RECURSIVE logged (chain_id) AS (
             SELECT min(chain_id) FROM platform.decision_log
             UNION ALL
             SELECT (SELECT min(chain_id) FROM platform.decision_log AS log
                     WHERE log.chain_id > logged.chain_id)
             FROM logged WHERE chain_id IS NOT NULL
         )
         SELECT chain_id FROM logged WHERE chain_id IS NOT NULL
         UNION SELECT chain_id FROM platform.decision_log_chains
         UNION SELECT chain_id FROM platform.decision_log_cursors",
    )
    .fetch_all(&mut *lend(pool).await?)
    .await?;
    Ok(ids.iter().filter_map(|id| id.parse().ok()).collect())
}

/// The pods that hold a lease.
pub async fn running_pods(pool: &PgPool) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar("SELECT id FROM platform.pods WHERE expires_at > now()")
        .fetch_all(&mut *lend(pool).await?)
        .await
}
