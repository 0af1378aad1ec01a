//! Costs that must not grow. They are counted in pages and statements, never in time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Instant;

use serde_json::Value;
use sqlx::postgres::PgPoolOptions;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use writ_events::{Connections, OutboxSettings, partition, publish};
use writ_testkit::eventually;

use crate::rig::{Daemons, FIRST, Form, Note, Reply, Rig};

/// The pages that each step reads to take ten events from publication to settlement, and then to
/// route ten urgent ones.
async fn pages_read(rig: &Rig, session: &mut PgConnection) -> Vec<u64> {
    rig.publish(&Note::plain(0..10)).await;
    let claim = format!("'{}'", uuid::Uuid::new_v4());
    let wanted = format!("0, '{{{FIRST}}}', '{{test.note}}'");
    let mut pages = vec![
        explain(session, "core.route_events(0, 10)".to_owned()).await,
        explain(session, format!("core.claim_deliveries({claim}, {wanted}, '{{10}}', '1h', true)"))
            .await,
    ];
    let claimed =
        format!("SELECT array_agg(event_id)::text FROM core.deliveries WHERE claim = {claim}");
    let ids: String =
        sqlx::query_scalar(AssertSqlSafe(claimed)).fetch_one(&rig.owner).await.unwrap();
    assert_eq!(ids.split(',').count(), 10);
    let finish = format!("core.finish_deliveries({claim}, '{FIRST}', '{ids}', '{ids}', '{ids}')");
    pages.push(explain(session, finish).await);

    rig.sql("INSERT INTO core.urgent_event_types VALUES ('test.reply') ON CONFLICT DO NOTHING")
        .await;
    let mut platform = rig.db.pool("writ_platform").acquire().await.unwrap();
    for _ in 0..10 {
        publish(&mut platform, &Reply {}).await.unwrap();
    }
    pages.push(explain(session, "core.route_urgent_events(0, 10)".to_owned()).await);
    let waiting = "core.outbox WHERE event_type = 'test.reply' AND status = 'pending'";
    assert_eq!(rig.count(waiting).await, 0);
    pages
}

async fn explain(session: &mut PgConnection, call: String) -> u64 {
    let explain =
        AssertSqlSafe(format!("EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT * FROM {call}"));
    let plan: Value = sqlx::query_scalar(explain).fetch_one(session).await.unwrap();
    let count = |kind: &str| plan[0]["Plan"][kind].as_u64().unwrap();
    count("Shared Hit Blocks") + count("Shared Read Blocks")
}

#[tokio::test]
async fn a_claim_costs_the_same_with_a_million_delivered_rows_and_a_backlog_of_100_000() {
    let rig = Rig::new(Form::Plain).await;
    // The worst case: one session, whose plans date from when the tables were known to be empty.
    rig.sql(
        "ALTER TABLE core.outbox SET (autovacuum_enabled = false);
             ALTER TABLE core.deliveries SET (autovacuum_enabled = false);
             ANALYZE core.outbox, core.deliveries, core.event_handled",
    )
    .await;
    let mut session = PgConnection::connect(&rig.db.url()).await.unwrap();
    // The first round also reads the catalogue.
    pages_read(&rig, &mut session).await;
    let empty = pages_read(&rig, &mut session).await;

    rig.fill("delivered", 1_000_000).await;
    // Half of the backlog waits for the relay, and half for the consumer.
    rig.fill("pending", 50_001).await;
    rig.fill("in_flight", 50_000).await;
    rig.sql(&format!(
        "INSERT INTO core.deliveries
             (event_id, occurred_at, due_at, generation, handler, event_type, source)
         SELECT id, occurred_at, occurred_at, 0, '{FIRST}', event_type, source
         FROM core.outbox WHERE status = 'in_flight'"
    ))
    .await;
    // A deeper index is all that may show. Reading a backlog would take over 1,000 pages.
    let mut assert_flat = async |state: &str| {
        pages_read(&rig, &mut session).await;
        let full = pages_read(&rig, &mut session).await;
        let flat = full.iter().zip(&empty).all(|(full, empty)| *full <= 3 * empty);
        println!("{state}: the steps read {full:?} pages, and {empty:?} when empty");
        assert!(flat);
    };
    assert_flat("plain").await;
    partition(&rig.owner).await.unwrap();
    assert_flat("partitioned").await;
}

#[tokio::test]
async fn an_idle_system_makes_only_a_few_queries_a_second() {
    const SPEED_UP: u32 = 50;
    let mut rig = Rig::new(Form::Plain).await;
    let usual = OutboxSettings::default();
    rig.outbox.outbox_poll = usual.outbox_poll / SPEED_UP;
    rig.outbox.listener_ping = usual.listener_ping / SPEED_UP;

    let statements = Arc::new(AtomicU32::new(0));
    let counted = |role| {
        let statements = statements.clone();
        let pool = PgPoolOptions::new().after_release(move |_, _| {
            statements.fetch_add(1, Ordering::Relaxed);
            Box::pin(async { Ok(true) })
        });
        Connections { pool: pool.connect_lazy_with(rig.db.options(role)), ..rig.connections(role) }
    };
    let (mut daemons, started) = (Daemons::default(), Instant::now());
    for _ in 0..2 {
        daemons.relay(&rig, counted("writ_relay"));
        daemons.consumer(&rig, counted("writ_platform"), &[FIRST]);
    }
    // A slow machine only lowers the rate.
    let seconds = || started.elapsed().as_secs_f64() * f64::from(SPEED_UP);
    eventually("a minute's worth has passed", async || seconds() > 60.0).await;
    let rate = f64::from(statements.load(Ordering::Relaxed)) / seconds();
    println!("{rate:.1} queries a second");
    assert!(rate > 0.0 && rate < 4.0);
}
