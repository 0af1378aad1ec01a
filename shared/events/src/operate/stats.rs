//! Counts of the outbox: by status, generation and handler.

use serde::Serialize;
use sqlx::{AssertSqlSafe, PgPool};
use writ_daemon::{STATEMENT_DEADLINE, lend, within};

use crate::{Context, Reader};

/// The events that are pending or in flight, found without reading a delivered row.
pub(crate) const UNFINISHED: &str = "
    SELECT event_type, source::text, generation, occurred_at FROM core.outbox
    WHERE status = 'pending'
    UNION ALL
    SELECT min(event_type), min(source), min(generation), min(occurred_at) FROM core.deliveries
    GROUP BY event_id";

#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct Stats {
    pub pending: i64,
    pub in_flight: i64,
    pub delivered: i64,
    pub failed: i64,
    pub oldest_unfinished_seconds: Option<f64>,
    #[sqlx(skip)]
    pub generations: Vec<GenerationStats>,
    #[sqlx(skip)]
    pub handlers: Vec<HandlerStats>,
}

#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct GenerationStats {
    pub generation: i32,
    pub current: bool,
    /// The generation that it was handed over to.
    pub successor: Option<i32>,
    pub relay_alive: bool,
    pub unfinished: i64,
}

#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct HandlerStats {
    pub handler: String,
    pub unfinished: i64,
    /// Those of the unfinished that have failed before.
    pub retrying: i64,
    pub oldest_unfinished_seconds: Option<f64>,
    /// The dead letters on which this handler gave up.
    pub failed: i64,
}

impl Reader {
    /// Of the events that `source` published, or of all. Tombstoned events are left out.
    pub async fn stats(&self, source: Option<Context>) -> sqlx::Result<Stats> {
        let totals = sqlx::query_as(
            "SELECT count(*) FILTER (WHERE status = 'pending') AS pending,
                    count(*) FILTER (WHERE status = 'in_flight') AS in_flight,
                    count(*) FILTER (WHERE status = 'delivered') AS delivered,
                    count(*) FILTER (WHERE status = 'failed') AS failed,
                    extract(epoch FROM now() - min(occurred_at) FILTER (
                        WHERE status IN ('pending', 'in_flight')
                    ))::float8 AS oldest_unfinished_seconds
             FROM core.outbox WHERE deleted_at IS NULL AND ($1 IS NULL OR source = $1)",
        );
        let totals: Stats = totals.bind(source).fetch_one(&mut *lend(&self.pool).await?).await?;
        let Backlog { generations, handlers } = Backlog::read(&self.pool, source).await?;
        Ok(Stats { generations, handlers, ..totals })
    }

    /// Each handler, with each type of event that it takes.
    pub async fn subscriptions(&self) -> sqlx::Result<Vec<(String, String)>> {
        sqlx::query_as("SELECT handler, event_type FROM core.subscriptions")
            .fetch_all(&mut *lend(&self.pool).await?)
            .await
    }

    pub async fn generations(&self) -> sqlx::Result<Vec<GenerationStats>> {
        Ok(Backlog::read(&self.pool, None).await?.generations)
    }
}

/// The part of the statistics whose cost does not grow with the delivered rows.
pub(crate) struct Backlog {
    pub generations: Vec<GenerationStats>,
    pub handlers: Vec<HandlerStats>,
}

impl Backlog {
    pub async fn read(pool: &PgPool, source: Option<Context>) -> sqlx::Result<Self> {
        let generations = sqlx::query_as(AssertSqlSafe(format!(
            "SELECT generation, coalesce(is_current, false) AS current, successor,
                    coalesce(relay_alive_until > now(), false) AS relay_alive,
                    coalesce(events, 0) AS unfinished
             FROM core.generations FULL JOIN (
                 SELECT generation, count(*) AS events FROM ({UNFINISHED}) unfinished
                 WHERE $1 IS NULL OR source = $1 GROUP BY generation
             ) waiting USING (generation)
             ORDER BY generation"
        )))
        .bind(source);
        let handlers = sqlx::query_as(
            "SELECT handler, coalesce(unfinished, 0) AS unfinished,
                    coalesce(retrying, 0) AS retrying, oldest_unfinished_seconds,
                    coalesce(failed, 0) AS failed
             FROM (SELECT DISTINCT handler FROM core.subscriptions) subscribed
             FULL JOIN (
                 SELECT handler, count(*) AS unfinished,
                        count(*) FILTER (WHERE attempts > 0) AS retrying,
                        extract(epoch FROM now() - min(occurred_at))::float8
                            AS oldest_unfinished_seconds
                 FROM core.deliveries WHERE $1 IS NULL OR source = $1 GROUP BY handler
             ) waiting USING (handler)
             LEFT JOIN (
                 SELECT handler, count(*) AS failed FROM core.outbox, unnest(failed_handlers) handler
                 WHERE status = 'failed' AND ($1 IS NULL OR source = $1) GROUP BY handler
             ) dead USING (handler)
             ORDER BY handler",
        )
        .bind(source);
        within(pool, STATEMENT_DEADLINE, async |db| {
            let generations = generations.fetch_all(&mut *db).await?;
            Ok(Self { generations, handlers: handlers.fetch_all(db).await? })
        })
        .await
    }
}
