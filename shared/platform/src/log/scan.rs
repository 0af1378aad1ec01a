//! Reads the log a page at a time, so that a reader's memory does not grow with the log and no
//! transaction stays open.

use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgExecutor;
use writ_bundle::WorldId;

use super::{Batch, ChainId, Entry};

/// A page ends at 256 batches or once it has passed 4 MiB. `$1` says whether to fetch contexts.
macro_rules! page {
    ($condition:expr, $order:literal) => {
        concat!(
            "SELECT chain_id, batch, format, first_at, last_at, decisions, refusals, sealed,
                    lost_batches, worlds, previous_at, previous_hash, contexts_hash, hash, entries,
                    CASE WHEN $1 THEN contexts END AS contexts
             FROM (
                 SELECT *, sum(size) OVER (ORDER BY ",
            $order,
            ") - size AS bytes_before
                 FROM (
                     SELECT *, octet_length(entries)::bigint + octet_length(contexts) AS size
                     FROM platform.decision_log WHERE ",
            $condition,
            " ORDER BY ",
            $order,
            " LIMIT 256
                 ) AS candidates
             ) AS sized
             WHERE bytes_before < 4194304 ORDER BY ",
            $order
        )
    };
}

/// The batches that may hold records of the span in `$2` to `$4`.
macro_rules! in_span {
    () => {
        "decisions + refusals > 0 AND ($2::text IS NULL OR $2 = ANY (worlds))
         AND last_at >= coalesce($3::timestamptz, '-infinity')
         AND first_at < coalesce($4::timestamptz, 'infinity')"
    };
}

/// The first page of a chain's batches within `numbers`, in order.
pub async fn batches_of_chain(
    executor: impl PgExecutor<'_>,
    chain: ChainId,
    numbers: RangeInclusive<i64>,
    with_contexts: bool,
) -> sqlx::Result<Vec<Batch>> {
    sqlx::query_as(page!("chain_id = $2 AND batch BETWEEN $3 AND $4", "batch"))
        .bind(with_contexts)
        .bind(chain.to_string())
        .bind(numbers.start())
        .bind(numbers.end())
        .fetch_all(executor)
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
    pub async fn closed(mut self, executor: impl PgExecutor<'_>) -> sqlx::Result<Self> {
        let end = "SELECT least($1, coalesce(max(last_at), now())) FROM platform.decision_log";
        self.until = sqlx::query_scalar(end).bind(self.until).fetch_one(executor).await?;
        Ok(self)
    }

    /// How many records there are, of any world, in the batches that a scan of this span reads.
    pub async fn records_to_read(&self, executor: impl PgExecutor<'_>) -> sqlx::Result<u64> {
        let count: i64 = sqlx::query_scalar(concat!(
            "SELECT coalesce(sum(decisions + refusals), $1)::bigint FROM platform.decision_log
             WHERE ",
            in_span!()
        ))
        .bind(0_i64)
        .bind(self.world.as_ref().map(WorldId::to_string))
        .bind(self.since)
        .bind(self.until)
        .fetch_one(executor)
        .await?;
        Ok(count.cast_unsigned())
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
    pub async fn next_page(&mut self, executor: impl PgExecutor<'_>) -> sqlx::Result<Vec<Batch>> {
        const FORWARDS: &str = page!(
            concat!(
                in_span!(),
                " AND (last_at, chain_id, batch) > (coalesce($5, $3, '-infinity'), $6, $7)"
            ),
            "last_at, chain_id, batch"
        );
        const BACKWARDS: &str = page!(
            concat!(
                in_span!(),
                " AND (last_at, chain_id, batch) < (coalesce($5, 'infinity'), $6, $7)"
            ),
            "last_at DESC, chain_id DESC, batch DESC"
        );
        let batches: Vec<Batch> =
            sqlx::query_as(if self.newest_first { BACKWARDS } else { FORWARDS })
                .bind(self.with_contexts)
                .bind(self.span.world.as_ref().map(WorldId::to_string))
                .bind(self.span.since)
                .bind(self.span.until)
                .bind(self.position.map(|position| position.last_at))
                .bind(self.position.map(|at| at.chain_id.to_string()).unwrap_or_default())
                .bind(self.position.map_or(0, |position| position.batch))
                .fetch_all(executor)
                .await?;
        if let Some(Batch { header, .. }) = batches.last() {
            let (last_at, chain_id, batch) = (header.last_at, header.chain_id, header.batch);
            self.position = Some(Position { last_at, chain_id, batch });
        }
        Ok(batches)
    }
}
