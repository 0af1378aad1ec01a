//! The writer that pods call.

use std::collections::BTreeMap;
use std::time::Instant;

use chrono::Utc;
use futures::FutureExt;
use sqlx::{AssertSqlSafe, Executor, Postgres, Transaction};
use writ_platform::audit::{self, Filter};
use writ_platform::log::{DecisionLog, LogFull, LogMode, LogSettings, Record, append};
use writ_testkit::{Proxy, TestDb, eventually, eventually_some};

use crate::logbook::{Logbook, as_owner, at, count, exported, green, verified};

fn settings(mode: LogMode, buffer_bytes: usize) -> LogSettings {
    LogSettings { pod: "pod-0".to_owned(), mode, buffer_bytes }
}

async fn open(db: &TestDb, mode: LogMode) -> DecisionLog {
    DecisionLog::open(db.pool("writ_api"), settings(mode, 64 << 20)).await
}

/// Keeps all writes to the log waiting, until it is dropped.
async fn stall(db: &TestDb) -> Transaction<'static, Postgres> {
    let mut tx = db.owner_pool().begin().await.unwrap();
    tx.execute("LOCK platform.decision_log IN SHARE MODE").await.unwrap();
    tx
}

async fn until_a_write_waits(db: &TestDb) {
    let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'";
    eventually("a write is waiting", async || count(db, waiting).await > 0).await;
}

#[tokio::test]
async fn each_record_of_each_thread_is_logged_once_under_its_id() {
    let db = TestDb::new().await;
    let started = Instant::now();
    let log = open(&db, LogMode::Buffered).await;
    let threads = (0..4).map(|thread| {
        let log = log.clone();
        tokio::task::spawn_blocking(move || {
            let append = |number| {
                let request_id = format!("{thread}-{number}");
                let record = Record { request_id: &request_id, ..green(Utc::now()) };
                (log.append(&record).unwrap(), request_id)
            };
            (0..5000).map(append).collect::<Vec<_>>()
        })
    });
    let given = futures::future::try_join_all(threads).await.unwrap().concat();
    log.seal().await;
    assert_eq!(log.append(&green(Utc::now())), Err(LogFull));
    let announced = count(&db, "core.outbox").await.cast_unsigned();
    assert!((1..=started.elapsed().as_secs() + 2).contains(&announced), "{announced} events");

    let logged = exported(&db, Filter::default()).await;
    assert_eq!(logged.len(), 20_000);
    let logged: BTreeMap<_, _> =
        logged.into_iter().map(|r| (r.decision_id, r.request_id)).collect();
    assert!(logged == given.iter().cloned().collect());
    let (id, request_id) = &given[12_345];
    let found = audit::find(&db.pool("writ_platform"), id.to_text().parse().unwrap()).await;
    assert_eq!(&found.unwrap().request_id, request_id);
    let found = verified(&db).await;
    assert_eq!((found.ok, found.decisions, found.unsealed_chains), (true, 20_000, 0));
}

#[tokio::test]
async fn a_durable_answer_waits_for_its_commit_and_shares_it() {
    let db = TestDb::new().await;
    let log = open(&db, LogMode::Durable).await;
    let stalled = stall(&db).await;
    let ids: Vec<_> = (0..128).map(|_| log.append(&green(Utc::now())).unwrap()).collect();
    until_a_write_waits(&db).await;
    assert_eq!(log.committed(ids[0]).now_or_never(), None);

    stalled.rollback().await.unwrap();
    eventually("it is committed", async || log.committed(ids[127]).await.is_ok()).await;
    assert_eq!(count(&db, "platform.decision_log WHERE decisions = 128").await, 1);
}

#[tokio::test]
async fn a_stalled_log_refuses_at_its_bound_and_then_recovers() {
    let db = TestDb::new().await;
    let log = DecisionLog::open(db.pool("writ_api"), settings(LogMode::Buffered, 64 << 10)).await;
    let stalled = stall(&db).await;
    // Random digits compress to half at best, so 64 KiB holds no more than 128 of these.
    let append = || {
        let request_id = hex::encode(rand::random::<[u8; 512]>());
        log.append(&Record { request_id: &request_id, ..green(Utc::now()) })
    };
    let fill = || std::iter::repeat_with(append).take(1000).take_while(Result::is_ok).count();
    let mut taken = fill();
    // What has been cut into a batch is compressed, which makes some room again, but still counts.
    until_a_write_waits(&db).await;
    taken += fill();
    assert!((32..=128).contains(&taken), "{taken}");

    stalled.rollback().await.unwrap();
    eventually_some("there is room", async || append().ok()).await;
    log.seal().await;
    assert_eq!(verified(&db).await.decisions, taken as u64 + 1);
}

#[tokio::test]
async fn a_record_larger_than_the_buffer_is_taken_when_the_buffer_is_empty() {
    let db = TestDb::new().await;
    let log = DecisionLog::open(db.pool("writ_api"), settings(LogMode::Buffered, 1024)).await;
    let request_id = "x".repeat(100_000);
    let large = Record { request_id: &request_id, ..green(Utc::now()) };
    eventually("it is taken", async || log.append(&large).is_ok()).await;
    assert_eq!(log.append(&large), Err(LogFull));
}

#[tokio::test]
async fn broken_connections_lose_nothing_and_repeat_nothing() {
    let db = TestDb::new().await;
    let proxy = Proxy::to(db.address()).await;
    let options = db.options("writ_api").port(proxy.address().port());
    let pool = sqlx::PgPool::connect_lazy_with(options);
    let log = DecisionLog::open(pool, settings(LogMode::Durable, 1 << 20)).await;
    for _ in 0..5 {
        let id = log.append(&green(Utc::now())).unwrap();
        proxy.reset();
        eventually("it is committed", async || log.committed(id).await.is_ok()).await;
    }
    log.seal().await;

    let mut book = Logbook::new(&db, 1);
    let batch = book.seal(&[green(at(1))]).await;
    let mut connection = db.pool("writ_api").acquire().await.unwrap();
    append(&mut connection, &book.chain, &batch).await.unwrap();
    let found = verified(&db).await;
    assert_eq!((found.ok, found.decisions), (true, 6));
}

#[tokio::test]
async fn after_a_restore_the_old_chain_says_how_much_it_lost() {
    let db = TestDb::new().await;
    let log = open(&db, LogMode::Durable).await;
    let decide = async || {
        let id = log.append(&green(Utc::now())).unwrap();
        eventually("it is committed", async || log.committed(id).await.is_ok()).await;
        id
    };
    let mut before = decide().await;
    for _ in 0..4 {
        before = decide().await;
    }
    as_owner(&db, "DELETE FROM platform.decision_log WHERE batch > 3").await;
    decide().await;
    assert!(!verified(&db).await.ok, "a gap that no pod has explained");

    log.start_new_chain();
    let chains = "platform.decision_log_chains";
    eventually("a new chain is open", async || count(&db, chains).await == 2).await;
    assert_ne!(decide().await.chain, before.chain);
    let found = verified(&db).await;
    assert_eq!((found.ok, found.decisions, found.unsealed_chains), (true, 5, 1));
    let [gap] = &found.lost_in_restore[..] else { panic!("{found:?}") };
    assert_eq!((gap.chain_id, gap.first_batch, gap.last_batch), (before.chain, 4, 5));

    as_owner(&db, "DELETE FROM platform.decision_log WHERE batch = 2").await;
    assert!(!verified(&db).await.ok, "more is gone than the pod counted");
}

#[tokio::test]
async fn a_batch_waits_for_the_disk_even_where_the_server_would_not() {
    let db = TestDb::new().await;
    let mut book = Logbook::new(&db, 1);
    let batch = book.write(&[]).await;
    let mut tx = db.pool("writ_api").begin().await.unwrap();
    tx.execute("SET synchronous_commit = off").await.unwrap();
    append(&mut tx, &book.chain, &batch).await.unwrap();
    let setting = sqlx::query_scalar::<_, String>("SHOW synchronous_commit").fetch_one(&mut *tx);
    assert_eq!(setting.await.unwrap(), "on");
}

#[tokio::test]
async fn no_daemon_can_change_the_log() {
    let db = TestDb::new().await;
    Logbook::new(&db, 1).write(&[green(at(1))]).await;
    for role in ["writ_api", "writ_platform"] {
        for statement in [
            "UPDATE platform.decision_log SET decisions = 0",
            "DELETE FROM platform.decision_log",
            "TRUNCATE platform.decision_log",
            "UPDATE platform.decision_log_chains SET checkpoint_batch = 9",
            "INSERT INTO platform.decision_log_chains VALUES ('00000000000000aa', '', '', now(), 9)",
        ] {
            let error = db.pool(role).execute(AssertSqlSafe(statement)).await.unwrap_err();
            assert!(
                error.to_string().contains("permission denied"),
                "{role}: {statement}: {error}"
            );
        }
    }
}
