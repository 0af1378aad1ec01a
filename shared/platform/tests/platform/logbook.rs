//! Records and chains for tests, written as a pod would write them but at chosen times.

use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::{AssertSqlSafe, Executor, PgPool};
use writ_bundle::{Activation, ContentHash, Status, Version, WorldId};
use writ_platform::audit::{self, Anchor, Filter, Logged, Search, Verification, Verifier};
use writ_platform::log::{Batch, Chain, ChainId, Link, Outcome, Packed, Record, append};
use writ_sandbox::Input;
use writ_testkit::TestDb;

pub fn world() -> WorldId {
    "acme/payments".parse().unwrap()
}

/// So many seconds after a round hour, long ago.
pub fn at(seconds: i64) -> DateTime<Utc> {
    DateTime::from_timestamp(1_700_002_800 + seconds, 0).unwrap()
}

pub fn decided<'a>(status: Status, rule_id: &'a str) -> Outcome<'a> {
    let context = Input::Json(r#"{"amount": 120}"#);
    Outcome::Decided { status, rule_id, missing: &[], failed_rules: &[], withheld: &[], context }
}

pub fn record(time: DateTime<Utc>, outcome: Outcome<'_>) -> Record<'_> {
    Record {
        time,
        latency: Duration::from_micros(20),
        org: "acme",
        domain: "payments",
        action: "release",
        version: Version(1),
        activation: Activation(1),
        content_hash: ContentHash([7; 32]),
        key_id: "0123456789ab",
        request_id: "",
        stale: false,
        outcome,
    }
}

pub fn green(time: DateTime<Utc>) -> Record<'static> {
    record(time, decided(Status::Green, ""))
}

/// Writes one chain under the role of a pod.
pub struct Logbook {
    pub chain: Chain,
    /// Where another batch is stored, that one stays and the chain goes on.
    pub passes_conflicts: bool,
    pool: PgPool,
    previous: Link,
    next: u64,
}

impl Logbook {
    pub fn new(db: &TestDb, id: u64) -> Self {
        let (pod, mode) = (format!("pod-{id}"), "buffered".to_owned());
        let chain = Chain { chain_id: ChainId(id), pod, mode, started_at: at(0) };
        Self {
            previous: chain.origin(),
            chain,
            passes_conflicts: false,
            pool: db.pool("writ_api"),
            next: 0,
        }
    }

    pub async fn write(&mut self, records: &[Record<'_>]) -> Batch {
        self.write_batch(records, false).await
    }

    pub async fn seal(&mut self, records: &[Record<'_>]) -> Batch {
        self.write_batch(records, true).await
    }

    async fn write_batch(&mut self, records: &[Record<'_>], sealed: bool) -> Batch {
        let mut packed = Packed::of(self.chain.chain_id, self.next, records).unwrap();
        packed.header.sealed = sealed;
        let batch = packed.after(self.previous.clone());
        match append(&mut self.pool.acquire().await.unwrap(), &self.chain, &batch).await {
            Err(error) if self.passes_conflicts && error.to_string().contains("another batch") => {}
            appended => appended.unwrap(),
        }
        (self.previous, self.next) = (batch.link(), self.next + 1);
        batch
    }
}

pub async fn as_owner(db: &TestDb, statements: &str) {
    db.owner_pool().execute(AssertSqlSafe(statements.to_owned())).await.unwrap();
}

pub async fn count(db: &TestDb, rows: &str) -> i64 {
    let query = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM {rows}")));
    query.fetch_one(&db.owner_pool()).await.unwrap()
}

pub async fn verified(db: &TestDb) -> Verification {
    Expectations::default().verify(db).await
}

pub async fn exported(db: &TestDb, filter: Filter) -> Vec<Logged> {
    let pool = db.pool("writ_platform");
    let mut search = Search::whole_records(&pool, filter).await.unwrap();
    let mut records = Vec::new();
    while let Some(found) = search.next(&pool).await.unwrap() {
        assert!(found.damaged.is_empty(), "{:?}", found.damaged);
        records.extend(found.records);
    }
    records
}

/// What the log is held to, beyond its own hashes.
#[derive(Default)]
pub struct Expectations {
    pub anchors: Vec<Anchor>,
    pub kept_since: Option<DateTime<Utc>>,
}

impl Expectations {
    pub async fn verify(&self, db: &TestDb) -> Verification {
        let pool = db.pool("writ_platform");
        let mut verifier = Verifier::new(&pool, self.kept_since);
        for anchor in &self.anchors {
            verifier.hold_to(anchor.clone()).await.unwrap();
        }
        verifier.verify().await.unwrap()
    }
}

pub fn anchors_in(text: &str) -> Result<Vec<Anchor>, audit::AnchorError> {
    Anchor::read_each(text.as_bytes()).collect()
}
