//! A database with a test event and its handlers, and relays and consumers to run on it.

mod child;
mod daemons;
mod script;

use metrics::LocalRecorderGuard;
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use sqlx::{AssertSqlSafe, PgPool, Postgres, Transaction};
use uuid::Uuid;
use writ_events::{
    EventDetail, HandlerSettings, OutboxSettings, Reader, Stats, drain, partition, publish_in,
};
use writ_testkit::{TestDb, eventually, eventually_some};

pub use daemons::{Daemons, NEVER, ms};
pub use script::{Act, FIRST, Note, Reply, SECOND, handlers};

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Plain,
    Partitioned,
}

pub struct Rig {
    pub db: TestDb,
    pub form: Form,
    pub owner: PgPool,
    pub worlds: PgPool,
    pub operator: PgPool,
    /// For the daemons that are started next.
    pub outbox: OutboxSettings,
    pub handling: HandlerSettings,
    pub generation: u32,
    metrics: PrometheusHandle,
    /// A test's tasks all run on its own thread, so it sees only its own metrics.
    _recording: LocalRecorderGuard<'static>,
}

impl Rig {
    pub async fn new(form: Form) -> Self {
        child::serve_if_asked().await;
        Self::on(TestDb::new().await, form).await
    }

    pub async fn on(db: TestDb, form: Form) -> Self {
        let recorder = Box::leak(Box::new(PrometheusBuilder::new().build_recorder()));
        let rig = Self {
            form,
            owner: db.owner_pool(),
            worlds: db.pool("writ_worlds"),
            operator: db.pool("writ_operator"),
            outbox: daemons::without_polling(),
            handling: HandlerSettings { retry_delay: ms(5), ..daemons::without_timeouts() },
            generation: 0,
            metrics: recorder.handle(),
            _recording: metrics::set_default_local_recorder(recorder),
            db,
        };
        rig.sql(script::SCHEMA).await;
        if form == Form::Partitioned {
            assert!(partition(&rig.owner).await.unwrap().changed);
        }
        rig
    }

    /// As the owner.
    pub async fn sql(&self, sql: &str) {
        sqlx::raw_sql(AssertSqlSafe(sql)).execute(&self.owner).await.expect(sql);
    }

    pub async fn count(&self, rows: &str) -> i64 {
        let sql = AssertSqlSafe(format!("SELECT count(*) FROM {rows}"));
        sqlx::query_scalar(sql).fetch_one(&self.owner).await.expect(rows)
    }

    pub async fn until_count(&self, rows: &str, expected: i64) {
        eventually(&format!("{rows} has {expected}"), async || self.count(rows).await == expected)
            .await;
    }

    pub async fn subscribe(&self, handler: &str, event_type: &str) {
        self.sql(&format!("INSERT INTO core.subscriptions VALUES ('{handler}', '{event_type}')"))
            .await;
    }

    /// In one transaction, in the current generation.
    pub async fn publish(&self, notes: &[Note]) -> Vec<Uuid> {
        self.publish_in(None, notes).await
    }

    pub async fn publish_in(&self, generation: Option<u32>, notes: &[Note]) -> Vec<Uuid> {
        let mut tx = self.worlds.begin().await.unwrap();
        let mut ids = Vec::new();
        for note in notes {
            ids.push(publish_in(&mut tx, generation, note).await.unwrap());
        }
        tx.commit().await.unwrap();
        ids
    }

    /// Adds many notes at once, with ids that rise as real ones do.
    pub async fn fill(&self, status: &str, rows: u32) {
        self.sql(&format!(
            "SET LOCAL session_replication_role = replica;
             INSERT INTO core.outbox (id, event_type, source, payload, idempotency_key, status)
             SELECT encode(int8send({rows}) || int8send(n), 'hex')::uuid, 'test.note', 'worlds',
                    '{{}}', '', '{status}'
             FROM (SELECT generate_series(1, {rows}) AS n) numbers"
        ))
        .await;
    }

    /// Routes and handles what is due, with no daemon.
    pub async fn drain(&self, names: &[&'static str]) {
        let (relay, platform) = (self.db.pool("writ_relay"), self.db.pool("writ_platform"));
        drain(&relay, &platform, &handlers(names)).await.unwrap();
    }

    /// Handlers of [`Act::Wait`] wait until this is dropped.
    pub async fn close_gate(&self) -> Transaction<'static, Postgres> {
        let mut gate = self.owner.begin().await.unwrap();
        let lock = AssertSqlSafe(script::GATE.replace("_shared", ""));
        sqlx::raw_sql(lock).execute(&mut *gate).await.unwrap();
        gate
    }

    pub async fn until_waiting_at_gate(&self, handlers: i64) {
        let waiting =
            "pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'";
        self.until_count(waiting, handlers).await;
    }

    /// The numbers of the notes that had an effect, in order, once for each effect.
    pub async fn effects(&self, handler: &str) -> Vec<i32> {
        sqlx::query_scalar("SELECT number FROM test.effects WHERE handler = $1 ORDER BY 1")
            .bind(handler)
            .fetch_all(&self.owner)
            .await
            .unwrap()
    }

    pub fn reader(&self) -> Reader {
        Reader::new(self.operator.clone())
    }

    pub async fn event(&self, id: Uuid) -> EventDetail {
        self.reader().show(id).await.unwrap().expect("the event is in the outbox")
    }

    /// Waits until every event is delivered or failed, and returns how many are which.
    pub async fn settled(&self) -> (i64, i64) {
        let is_settled = |stats: &Stats| stats.pending + stats.in_flight == 0;
        let stats = eventually_some("the outbox is settled", async || {
            self.reader().stats(None).await.ok().filter(is_settled)
        })
        .await;
        assert_eq!(self.count("core.deliveries").await, 0);
        (stats.delivered, stats.failed)
    }

    /// `series` is a name with its labels, as Prometheus writes it.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let text = self.metrics.render();
        text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    pub async fn until_metric(&self, series: &str, expected: f64) {
        let what = format!("{series} is {expected}");
        eventually(&what, async || self.metric(series) == Some(expected)).await;
    }
}
