//! How far each chain has been counted.

use std::time::Duration;

use sqlx::PgConnection;

use crate::log::ChainId;

/// Waits until no other transaction is counting, and gives the chain's last counted batch, or -1.
///
/// All chains add to the same tallies, and one transaction may count several chains, so finer locks
/// would deadlock. Counting is so much cheaper than deciding that one at a time is enough.
pub async fn lock(tx: &mut PgConnection, chain: ChainId) -> sqlx::Result<i64> {
    sqlx::query("SELECT pg_advisory_xact_lock(hashtextextended('platform.decision_tallies', 0))")
        .execute(&mut *tx)
        .await?;
    sqlx::query_scalar(
        "SELECT coalesce(max(batch), -1) FROM platform.decision_log_cursors WHERE chain_id = $1",
    )
    .bind(chain.to_string())
    .fetch_one(tx)
    .await
}

pub async fn move_to(
    tx: &mut PgConnection,
    chain: ChainId,
    batch: i64,
    sealed: bool,
) -> sqlx::Result<()> {
    sqlx::query(
        "INSERT INTO platform.decision_log_cursors AS cursor VALUES ($1, $2, $3)
         ON CONFLICT (chain_id) DO UPDATE SET batch = $2, sealed = cursor.sealed OR $3",
    )
    .bind(chain.to_string())
    .bind(batch)
    .bind(sealed)
    .execute(tx)
    .await
    .map(drop)
}

pub async fn head(connection: &mut PgConnection, chain: ChainId) -> sqlx::Result<i64> {
    sqlx::query_scalar(
        "SELECT coalesce(max(batch), -1) FROM platform.decision_log WHERE chain_id = $1",
    )
    .bind(chain.to_string())
    .fetch_one(connection)
    .await
}

/// The chains whose next batch has waited longer than `patience` to be counted.
pub async fn behind(
    connection: &mut PgConnection,
    patience: Duration,
) -> sqlx::Result<Vec<ChainId>> {
    let chains: Vec<String> = sqlx::query_scalar(
        "SELECT chain_id
         FROM platform.decision_log_chains AS chain
         LEFT JOIN platform.decision_log_cursors AS cursor USING (chain_id)
         WHERE cursor.sealed IS NOT TRUE AND now() - make_interval(secs => $1) > (
             SELECT recorded_at FROM platform.decision_log AS log
             WHERE log.chain_id = chain.chain_id AND log.batch > coalesce(cursor.batch, -1)
             ORDER BY log.batch LIMIT 1)",
    )
    .bind(patience.as_secs_f64())
    .fetch_all(connection)
    .await?;
    Ok(chains.iter().filter_map(|chain| chain.parse().ok()).collect())
}
