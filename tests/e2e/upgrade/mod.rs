//! The upgrade promise: this build takes over the database of every release, and loses nothing.

mod newer;
mod record;

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::Executor;
use writ_proto::v1::DecideRequest;
use writ_testkit::{DEADLINE, TestDb, eventually, postgres_program};

use crate::harness::{Cli, Client, Run, System, question, repository};

const WORLD: &str = "acme/payments";
/// A folder for each release.
const DUMPS: &str = "tests/e2e/upgrade/dumps";
const DUMP: &str = "database.sql.zst";
const FACTS: &str = "facts.json";

/// What the users of the old release still hold. The keys open nothing but the dump.
#[derive(Serialize, Deserialize)]
struct Facts {
    public_key: String,
    api_key: String,
    anchor: Value,
    answers: Vec<Answered>,
}

#[derive(Serialize, Deserialize)]
struct Answered {
    version: u64,
    action: String,
    context: Value,
    decision: Value,
}

#[tokio::test]
async fn the_database_of_each_release_migrates_serves_and_verifies() {
    let releases: Vec<_> = fs::read_dir(repository(DUMPS)).unwrap().flatten().collect();
    assert!(!releases.is_empty());
    for release in releases {
        take_over(&release.path()).await;
    }
}

/// `make upgrade-dump` sets the variable, to keep the dump for later releases.
#[tokio::test]
async fn a_dump_of_this_build_can_be_taken_over() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = match std::env::var_os("KEEP_UPGRADE_DUMP") {
        Some(_) => repository(DUMPS).join(env!("CARGO_PKG_VERSION")),
        None => scratch.path().to_owned(),
    };
    record::record(&folder).await;
    take_over(&folder).await;
}

#[tokio::test]
async fn a_migration_behind_a_long_reader_keeps_no_lease_waiting() {
    let db = load(&repository(DUMPS).join("0.1.0")).await;
    let (pool, cli) = (db.owner_pool(), Cli::new().with("database-url", db.url()));
    let mut dump = pool.begin().await.unwrap();
    dump.execute("LOCK platform.pods IN ACCESS SHARE MODE").await.unwrap();
    let renewal = async {
        let waiting = "SELECT FROM pg_locks WHERE relation = 'platform.pods'::regclass AND NOT granted
                       AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        let is_waiting = async || pool.fetch_optional(waiting).await.unwrap().is_some();
        eventually("the migration waits", is_waiting).await;
        let renew = pool.execute("UPDATE platform.pods SET renewed_at = renewed_at");
        tokio::time::timeout(DEADLINE, renew).await.unwrap().unwrap();
        eventually("it tries again", is_waiting).await;
        dump.rollback().await.unwrap();
    };
    let (migrated, ()) = tokio::join!(cli.run(&["migrate"]), renewal);
    assert!(migrated.code == 0 && migrated.stderr.contains("which holds pods"), "{migrated:?}");
}

async fn take_over(folder: &Path) {
    let facts: Facts = serde_json::from_slice(&fs::read(folder.join(FACTS)).unwrap()).unwrap();
    let db = load(folder).await;
    let migrated = Cli::new().with("database-url", db.url()).run(&["migrate"]).await;
    let advice = "never edit a released migration; for an unreleased one run: make upgrade-dump";
    assert_eq!(migrated.code, 0, "{}: {}{advice}", folder.display(), migrated.stderr);

    let marked = "SELECT count(*) FROM platform.sensitive_marks WHERE marks ? 'iban'";
    let marked = sqlx::query_scalar::<_, i64>(marked).fetch_one(&db.owner_pool()).await;
    assert_eq!(marked.unwrap(), 3, "the old versions' marks are known before any daemon runs");

    // Retention would otherwise prune the log once the dump is old enough.
    let system = System::start_on(db, &[("retention", "decision_log=36500d")]).await;
    let trusted = format!("{},{}", facts.public_key, system.public_key);
    let mut pod = system.pod().with("trusted-keys", trusted).started().await;
    let _uploader = system.uploader().started().await;
    let client = Client::new(pod.grpc, &facts.api_key);

    // The old release's rollback was still in the outbox.
    let waited = system.cli.json(&["wait", WORLD]).await;
    assert_eq!([&waited["version"], &waited["activation"]], [1, 3]);
    let first = &facts.answers[0];
    let active = client.decide(DecideRequest { world_model_version: 0, ..first.request() }).await;
    assert_eq!(active.unwrap().metadata.world_model_version, 1);
    let revoked = DecideRequest { world_model_version: 3, ..first.request() };
    assert_eq!(client.refusal(revoked).await, "VERSION_REVOKED");

    for old in &facts.answers {
        let new = serde_json::to_value(client.decide(old.request()).await.unwrap()).unwrap();
        for part in ["/status", "/work_frame", "/metadata/content_hash", "/metadata/rule_id"] {
            assert_eq!(new.pointer(part).unwrap(), old.decision.pointer(part).unwrap(), "{part}");
        }
        let id = old.decision["metadata"]["decision_id"].as_str().unwrap();
        assert_eq!(system.cli.json(&["audit", "show", id]).await["replay"]["result"], "same");
    }
    assert_eq!(system.release("next", &record::source(1)).await["version"], 4);

    assert!(pod.stop().await.success());
    system.cli.write("anchor.json", facts.anchor.to_string());
    let log = system.cli.json(&["audit", "verify", "--anchor", "anchor.json"]).await;
    assert_eq!([&log["decisions"], &log["anchors_matched"]], [2 * facts.answers.len() + 1, 1]);
    system.cli.json(&["store", "verify"]).await;
    system.settled().await;
    assert_eq!(system.cli.json(&["outbox", "stats"]).await["failed"], 0);
}

async fn load(folder: &Path) -> TestDb {
    let db = TestDb::empty().await;
    let sql = zstd::decode_all(&*fs::read(folder.join(DUMP)).unwrap()).unwrap();
    let mut psql = postgres_program("psql");
    psql.args(["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--dbname", &db.url()]);
    let loaded = Run::of(psql, &sql).await;
    assert_eq!(loaded.code, 0, "{}", loaded.stderr);
    db
}

impl Answered {
    fn request(&self) -> DecideRequest {
        let request = question(WORLD, &self.action, self.context.clone());
        DecideRequest { world_model_version: self.version, ..request }
    }
}
