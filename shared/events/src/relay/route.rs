//! Turns pending events into deliveries.

use metrics::counter;
use sqlx::PgPool;
use writ_daemon::{STATEMENT_DEADLINE, within};

use crate::trace;

const FIRST_BATCH: i32 = 10;
const LARGEST_BATCH: i32 = 1000;
const URGENT_BATCH: i32 = 50;

const OLDEST: &str = "SELECT * FROM core.route_events($1::integer, $2)";
const URGENT: &str = "SELECT * FROM core.route_urgent_events($1::integer, $2)";

/// The events of one type and target that a statement routed.
#[derive(sqlx::FromRow)]
struct Routed {
    routed_type: String,
    routed: i64,
    trace_contexts: Vec<String>,
}

/// Routes a small batch of the oldest events. True if it was full, so that more may be pending.
pub(super) async fn route_first(pool: &PgPool, generation: u32) -> sqlx::Result<bool> {
    route_batch(pool, OLDEST, generation, FIRST_BATCH).await
}

/// Routes until no event of `generation` is pending, in batches that grow while they come back full.
pub(crate) async fn route(pool: &PgPool, generation: u32) -> sqlx::Result<()> {
    let mut batch = FIRST_BATCH;
    while route_batch(pool, OLDEST, generation, batch).await? {
        batch = (batch * 4).min(LARGEST_BATCH);
    }
    Ok(())
}

/// Routes the pending events of the urgent types, ahead of all others.
pub(super) async fn route_urgent(pool: &PgPool, generation: u32) -> sqlx::Result<()> {
    while route_batch(pool, URGENT, generation, URGENT_BATCH).await? {}
    Ok(())
}

/// True if it routed `batch` events or more.
async fn route_batch(
    pool: &PgPool,
    sql: &'static str,
    generation: u32,
    batch: i32,
) -> sqlx::Result<bool> {
    let statement = sqlx::query_as(sql).bind(i64::from(generation)).bind(batch);
    let groups: Vec<Routed> =
        within(pool, STATEMENT_DEADLINE, async |db| statement.fetch_all(db).await).await?;
    groups.iter().for_each(Routed::report);
    Ok(groups.iter().map(|group| group.routed).sum::<i64>() >= i64::from(batch))
}

impl Routed {
    fn report(&self) {
        counter!("writ_outbox_routed_total", "event_type" => self.routed_type.clone())
            .increment(self.routed.unsigned_abs());
        // A batch belongs to many traces, so each gets a mark for the moment that it was routed.
        for traceparent in &self.trace_contexts {
            let span =
                tracing::info_span!(parent: None, "outbox.route", event_type = self.routed_type);
            trace::continue_from(&span, traceparent);
            span.in_scope(|| tracing::debug!("routed an event"));
        }
    }
}
