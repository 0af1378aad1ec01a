//! The statements by which a pod writes the log. None of them notifies.

use sqlx::{Connection, PgConnection};

use super::{Batch, Chain, ChainId};

/// Adds a batch, and its chain if that is not there. Doing so again adds nothing. See
/// [`is_conflict`] for a batch whose place is taken.
pub async fn append(
    connection: &mut PgConnection,
    chain: &Chain,
    batch: &Batch,
) -> sqlx::Result<()> {
    let Batch { header, hash, entries, contexts, .. } = batch;
    sqlx::query(
        "SELECT platform.append_log_batch(
             $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19)",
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

/// As [`append`], for a chain's first batch: it also stores what the pod says of the chain.
/// `cut_for` is the chain that the batch was cut for, which differs after a conflict.
pub(super) async fn open_chain(
    connection: &mut PgConnection,
    chain: &Chain,
    batch: &Batch,
    cut_for: &Chain,
) -> sqlx::Result<()> {
    let mut tx = connection.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    append(&mut tx, chain, batch).await?;
    sqlx::query("SELECT platform.note_log_origin($1, $2, $3, $4, $5, $6)")
        .bind(chain.chain_id.to_string())
        .bind(chain.started_at)
        .bind(writ_sandbox::zones::version())
        .bind(&batch.moved_from)
        .bind(batch.moved_from_batch)
        .bind(cut_for.started_at)
        .execute(&mut *tx)
        .await?;
    tx.commit().await
}

/// Whether something else has written to the chain, so that the batch can never be stored in it.
pub(super) fn is_conflict(error: &sqlx::Error) -> bool {
    error.as_database_error().is_some_and(|it| it.code().as_deref() == Some("WR002"))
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
