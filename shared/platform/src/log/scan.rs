//! Reads the log a page at a time, so that a reader's memory does not grow with the log and no
//! transaction stays open.

use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use writ_bundle::WorldId;

use super::{Batch, ChainId, Entry};

/// Ends a function's batches once they have passed 4 MiB. `$1` says whether to fetch contexts.
macro_rules! page {
    ($batches:literal) => {
        concat!(
            "SELECT chain_id, batch, format, first_at, last_at, decisions, refusals, sealed,
                    lost_batches, worlds, previous_at, previous_hash, contexts_hash, hash, entries,
                    CASE WHEN $1 THEN contexts END AS contexts, moved_from, moved_from_batch
             FROM (
                 SELECT *, sum(octet_length(entries) + octet_length(contexts)) OVER (
                     ORDER BY ordinality ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
                 ) AS bytes_before
                 FROM ",
            $batches,
            " WITH ORDINALITY
             ) AS sized
             LEFT JOIN platform.decision_log_origins USING (chain_id)
             WHERE coalesce(bytes_before, 0) < 4194304 ORDER BY ordinality"
        )
    };
}

/// The first page of a chain's batches within `numbers`, in order.
pub async fn batches_of_chain(
    connection: &mut PgConnection,
    chain: ChainId,
    numbers: RangeInclusive<i64>,
    with_contexts: bool,
) -> sqlx::Result<Vec<Batch>> {
    sqlx::query_as(page!("platform.log_batches_of_chain($2, $3, $4)"))
        .bind(with_contexts)
        .bind(chain.to_string())
        .bind(numbers.start())
        .bind(numbers.end())
        .fetch_all(connection)
        .await
}

/// A part of the log. What is absent does not limit it.
#[derive(Clone, Debug, Default)]
pub struct Span {
    pub world: Option<WorldId>,
    pub since: Option<DateTime<Utc>>,
    /// Not itself included.
    pub until: Option<DateTime<Utc>>,
}

impl Span {
    pub fn holds(&self, entry: &Entry<'_>) -> bool {
        self.world.as_ref().is_none_or(|world| entry.is_of(world))
            && self.since.is_none_or(|since| entry.time() >= since)
            && self.until.is_none_or(|until| entry.time() < until)
    }

    /// Ends the span where the log ends now, so that a reader does not chase the pods.
    pub async fn closed(mut self, connection: &mut PgConnection) -> sqlx::Result<Self> {
        let end = "SELECT least($1, coalesce(max(last_at), now())) FROM platform.decision_log";
        self.until = sqlx::query_scalar(end).bind(self.until).fetch_one(connection).await?;
        Ok(self)
    }

    /// How many records there are, of any world, in the batches that a scan of this span reads.
    pub async fn records_to_read(&self, connection: &mut PgConnection) -> sqlx::Result<u64> {
        sqlx::query_scalar(
            "SELECT coalesce(sum(decisions + refusals), 0)::bigint FROM platform.decision_log
             WHERE ($1::text IS NULL OR $1 = ANY (worlds))
               AND last_at >= coalesce($2::timestamptz, '-infinity')
               AND first_at < coalesce($3::timestamptz, 'infinity')",
        )
        .bind(self.world.as_ref().map(WorldId::to_string))
        .bind(self.since)
        .bind(self.until)
        .fetch_one(connection)
        .await
        .map(i64::cast_unsigned)
    }
}

/// The last batch that a scan has read.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Position {
    last_at: DateTime<Utc>,
    chain_id: ChainId,
    batch: i64,
}

/// Goes through a span's batches in the order of their ends.
#[derive(Clone, Debug, Default)]
pub struct Scan {
    pub span: Span,
    pub with_contexts: bool,
    pub newest_first: bool,
    pub position: Option<Position>,
}

impl Scan {
    /// Empty at the end.
    pub async fn next_page(&mut self, connection: &mut PgConnection) -> sqlx::Result<Vec<Batch>> {
        let batches: Vec<Batch> =
            sqlx::query_as(page!("platform.log_batches_of_span($2, $3, $4, $5, $6, $7, $8)"))
                .bind(self.with_contexts)
                .bind(self.span.world.as_ref().map(WorldId::to_string))
                .bind(self.span.since)
                .bind(self.span.until)
                .bind(self.newest_first)
                .bind(self.position.map(|position| position.last_at))
                .bind(self.position.map(|at| at.chain_id.to_string()).unwrap_or_default())
                .bind(self.position.map_or(0, |position| position.batch))
                .fetch_all(connection)
                .await?;
        if let Some(Batch { header, .. }) = batches.last() {
            let (last_at, chain_id, batch) = (header.last_at, header.chain_id, header.batch);
            self.position = Some(Position { last_at, chain_id, batch });
        }
        Ok(batches)
    }
}
