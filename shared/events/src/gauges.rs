//! The state of the queue as metrics. Every process reports all generations, so take the `max`.

use std::time::Duration;

use metrics::{describe_gauge, gauge};
use sqlx::PgPool;
use tokio_util::sync::CancellationToken;
use writ_daemon::{STATEMENT_DEADLINE, every, within};

use crate::Context;
use crate::operate::{Backlog, UNFINISHED};

/// The gauges count the whole backlog, so they are read less often than it is polled.
const POLLS_PER_READING: u32 = 3;
const LONGEST_PERIOD: Duration = Duration::from_secs(30);

const HELP: [(&str, &str); 10] = [
    ("writ_outbox_pending_events", "Events that are not yet routed, or not yet handled by all."),
    ("writ_outbox_oldest_event_age_seconds", "Age of the oldest such event; 0 with none."),
    ("writ_outbox_dead_letters", "Events on which a handler gave up."),
    ("writ_outbox_pending_deliveries", "Events that a handler has yet to finish."),
    ("writ_outbox_oldest_delivery_age_seconds", "Age of the oldest such event; 0 with none."),
    ("writ_outbox_stranded_events", "Unfinished events in generations that have no live relay."),
    ("writ_outbox_rows", "Rows in the outbox, as Postgres estimates them."),
    ("writ_outbox_size_bytes", "Size of the outbox with its indexes."),
    ("writ_outbox_partitioned", "1 once the outbox is partitioned by month."),
    ("writ_notification_queue_usage_ratio", "How full Postgres's queue of notifications is."),
];

/// A relay reports everything. A consumer reports the events that its `context` published, so that
/// their lag still shows when no relay is left to report it.
pub(crate) async fn keep_reading(
    pool: &PgPool,
    context: Option<Context>,
    poll: Duration,
    shutdown: &CancellationToken,
) {
    for (name, help) in HELP {
        describe_gauge!(name, help);
    }
    let read = || async {
        read_event_types(pool, context).await?;
        if context.is_none() {
            read_backlog(pool).await?;
            read_table(pool).await?;
        }
        Ok::<(), sqlx::Error>(())
    };
    every("outbox_gauges", (poll * POLLS_PER_READING).min(LONGEST_PERIOD), shutdown, read).await;
}

async fn read_backlog(pool: &PgPool) -> sqlx::Result<()> {
    let Backlog { generations, handlers } = Backlog::read(pool, None).await?;
    let unattended = generations.iter().filter(|generation| !generation.relay_alive);
    let stranded: i64 = unattended.map(|generation| generation.unfinished).sum();
    gauge!("writ_outbox_stranded_events").set(stranded as f64);
    for stats in handlers {
        let label = [("handler", stats.handler)];
        gauge!("writ_outbox_pending_deliveries", &label).set(stats.unfinished as f64);
        gauge!("writ_outbox_oldest_delivery_age_seconds", &label)
            .set(stats.oldest_unfinished_seconds.unwrap_or(0.0));
    }
    Ok(())
}

/// Every registered type is reported, so that a gauge returns to zero.
async fn read_event_types(pool: &PgPool, source: Option<Context>) -> sqlx::Result<()> {
    let by_type = sqlx::query_as(sqlx::AssertSqlSafe(format!(
        "SELECT event_type, coalesce(events, 0)::float8, coalesce(age, 0)::float8,
                coalesce(dead, 0)::float8
         FROM core.event_types
         LEFT JOIN (
             SELECT event_type, count(*) AS events,
                    extract(epoch FROM now() - min(occurred_at)) AS age
             FROM ({UNFINISHED}) unfinished GROUP BY event_type
         ) waiting USING (event_type)
         LEFT JOIN (
             SELECT event_type, count(*) AS dead FROM core.outbox WHERE status = 'failed' GROUP BY 1
         ) failed USING (event_type)
         WHERE $1 IS NULL OR source = $1"
    )))
    .bind(source);
    let rows: Vec<(String, f64, f64, f64)> =
        within(pool, STATEMENT_DEADLINE, async |db| by_type.fetch_all(db).await).await?;
    for (event_type, events, age, dead) in rows {
        let label = [("event_type", event_type)];
        gauge!("writ_outbox_pending_events", &label).set(events);
        gauge!("writ_outbox_oldest_event_age_seconds", &label).set(age);
        gauge!("writ_outbox_dead_letters", &label).set(dead);
    }
    Ok(())
}

async fn read_table(pool: &PgPool) -> sqlx::Result<()> {
    // The live count is the fresher of the two estimates, but a crash resets it.
    let table = sqlx::query_as(
        "SELECT coalesce(sum(greatest(reltuples, pg_stat_get_live_tuples(oid)))
                         FILTER (WHERE relkind = 'r'), 0)::float8,
                sum(pg_total_relation_size(oid))::float8,
                bool_or(relkind = 'p'), pg_notification_queue_usage()
         FROM pg_class
         WHERE oid = to_regclass('core.outbox')
            OR oid IN (SELECT inhrelid FROM pg_inherits WHERE inhparent = to_regclass('core.outbox'))",
    );
    let (rows, bytes, partitioned, queue_usage): (f64, f64, bool, f64) =
        within(pool, STATEMENT_DEADLINE, async |db| table.fetch_one(db).await).await?;
    gauge!("writ_outbox_rows").set(rows);
    gauge!("writ_outbox_size_bytes").set(bytes);
    gauge!("writ_outbox_partitioned").set(u8::from(partitioned));
    gauge!("writ_notification_queue_usage_ratio").set(queue_usage);
    Ok(())
}
