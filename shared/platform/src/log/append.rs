//! The statements by which a pod writes the log. None of them notifies.

use sqlx::PgConnection;

use super::{Batch, Chain, ChainId};

/// Adds a batch, and its chain if that is not there. Doing so again adds nothing.
///
/// The commit waits for the disk even where the server is set not to: `durable` depends on that,
/// and in either mode a batch that vanished in a crash would break its chain.
pub async fn append(
    connection: &mut PgConnection,
    chain: &Chain,
    batch: &Batch,
) -> sqlx::Result<()> {
    let Batch { header, hash, entries, contexts } = batch;
    sqlx::query(
        "WITH chain AS (
             INSERT INTO platform.decision_log_chains (chain_id, pod, mode, started_at)
             VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING
         ), batch AS (
             INSERT INTO platform.decision_log
                 (chain_id, batch, format, first_at, last_at, decisions, refusals, sealed,
                  lost_batches, previous_at, previous_hash, contexts_hash, hash, worlds, entries,
                  contexts)
             VALUES ($1, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19)
             ON CONFLICT DO NOTHING
         )
         SELECT set_config('synchronous_commit', 'on', true)
         WHERE current_setting('synchronous_commit') = 'off'",
    )
    .bind(chain.chain_id.to_string())
    .bind(&chain.pod)
    .bind(&chain.mode)
    .bind(chain.started_at)
    .bind(header.batch)
    .bind(header.format)
    .bind(header.first_at)
    .bind(header.last_at)
    .bind(header.decisions)
    .bind(header.refusals)
    .bind(header.sealed)
    .bind(header.lost_batches)
    .bind(header.previous_at)
    .bind(&header.previous_hash)
    .bind(&header.contexts_hash)
    .bind(hash)
    .bind(&header.worlds)
    .bind(entries)
    .bind(contexts)
    .execute(connection)
    .await
    .map(drop)
}

/// How many of the batches below `before` are neither there nor pruned.
pub(super) async fn count_lost(
    connection: &mut PgConnection,
    chain: ChainId,
    before: i64,
) -> sqlx::Result<i64> {
    sqlx::query_scalar(
        "SELECT $2 - count(*) - coalesce(
             (SELECT checkpoint_batch + 1 FROM platform.decision_log_chains WHERE chain_id = $1), 0)
         FROM platform.decision_log WHERE chain_id = $1 AND batch < $2",
    )
    .bind(chain.to_string())
    .bind(before)
    .fetch_one(connection)
    .await
}
