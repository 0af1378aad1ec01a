//! `writ doctor` names each fault, and its advice mends it.

use serde_json::Value;
use sqlx::{AssertSqlSafe, Executor};
use writ_testkit::{Port, TestDb, eventually, eventually_some};

use crate::harness::{Cli, System};

const PAYMENTS: &str = include_str!("../../examples/payments/world.yaml");

struct Visit {
    code: i32,
    report: Value,
}

impl Visit {
    async fn of(cli: &Cli, flags: &[&str]) -> Self {
        let run = cli.run(&[&["doctor", "--json"], flags].concat()).await;
        let report = run.json();
        assert_eq!(report["ok"], run.code == 0, "{report}");
        Self { code: run.code, report }
    }

    /// Every finding of a check, as `STATUS: MESSAGE => ADVICE`.
    fn check(&self, name: &str) -> String {
        let checks = self.report["checks"].as_array().unwrap();
        let check = checks.iter().find(|check| check["name"] == name).unwrap();
        let line = |finding: &Value| {
            let [status, message, advice] = ["status", "message", "advice"]
                .map(|field| finding[field].as_str().unwrap_or_default());
            format!("{status}: {message} => {advice}\n")
        };
        check["findings"].as_array().unwrap().iter().map(line).collect()
    }

    #[track_caller]
    fn says(&self, name: &str, expected: &str) {
        assert!(self.check(name).contains(expected), "{name} says: {}", self.check(name));
    }
}

async fn until_it_says(cli: &Cli, name: &str, expected: &str) -> Visit {
    eventually_some(&format!("{name} says {expected}"), async || {
        let visit = Visit::of(cli, &["--max-lag=0s"]).await;
        visit.check(name).contains(expected).then_some(visit)
    })
    .await
}

async fn sql(db: &TestDb, statements: &str) {
    db.owner_pool().execute(AssertSqlSafe(statements.to_owned())).await.unwrap();
}

fn cli_on(db: &TestDb) -> Cli {
    Cli::new().with("database-url", db.url())
}

#[tokio::test]
async fn a_database_that_cannot_be_used_is_the_only_finding() {
    let db = TestDb::empty().await;
    let visit = Visit::of(&cli_on(&db), &[]).await;
    assert_eq!((visit.code, visit.report["checks"].as_array().unwrap().len()), (1, 1));
    visit.says("schema", "failed: the database has no Writ schema => run: writ migrate");

    let closed = Port::any().unwrap();
    let url = format!("postgres://writ:hunter2@{}/writ", closed.address());
    let run = Cli::new().with("database-url", url).run(&["doctor"]).await;
    assert!(run.stdout.contains("FAILED   schema    cannot reach Postgres"), "{run:?}");
    assert!(!format!("{run:?}").contains("hunter2"));
}

#[tokio::test]
async fn a_pod_that_trusts_no_signer_of_an_active_version_fails() {
    let system = System::start().await;
    system.release("payments", PAYMENTS).await;
    let other = system.cli.json(&["approver", "keygen", "other.key"]).await;
    let pod = system.pod().with("trusted-keys", other["public_key"].as_str().unwrap());
    let _pod = pod.started().await;
    let visit = Visit::of(&system.cli, &[]).await;
    visit.says("pods", "trusts no signer of the active version of acme/payments");
    assert_eq!(visit.code, 1);

    let approve = ["approve", "acme/payments", "1", "--approver-key", "other.key"];
    system.cli.json(&approve).await;
    system.settled().await;
    assert!(!Visit::of(&system.cli, &[]).await.check("pods").contains("failed"));
}

async fn publish_an_event(db: &TestDb) {
    let world = ["acme/doors".parse().unwrap()];
    writ_platform::routing::request_resync(&db.pool("writ_platform"), &world).await.unwrap();
}

#[tokio::test]
async fn with_nothing_running_it_says_what_to_start() {
    let (db, elsewhere) = (TestDb::new().await, TestDb::empty().await);
    let cli = cli_on(&db);
    publish_an_event(&db).await;
    let visit = Visit::of(&cli, &["--max-lag=0s"]).await;
    visit.says("listen", "ok:");
    visit.says("relay", "no change reaches the pods => start outbox-relay");
    visit.says("handlers", "warning: no connection is named platform-projector");
    visit.says("handlers", "warning: no connection is named world-agent-uploader");
    visit.says("backlog", "failed: 1 event not routed");
    visit.says("pods", "failed: no pod holds a lease => start api-pod");

    let deaf = Visit::of(&cli.with("listen-url", elsewhere.url()), &["--timeout=1s"]).await;
    deaf.says("listen", "failed: a notification was not heard within 1s => set WRIT_LISTEN_URL");
}

#[tokio::test]
async fn the_statements_that_it_gives_restore_the_grants() {
    let db = TestDb::new().await;
    let cli = cli_on(&db);
    cli.json(&["outbox", "partition"]).await;
    Visit::of(&cli, &[]).await.says("grants", "ok:");

    let damage = "REVOKE SELECT ON platform.module_routing FROM writ_api;
                  GRANT UPDATE (actions) ON platform.module_routing TO writ_api;
                  GRANT DELETE ON core.object_store TO PUBLIC;
                  GRANT USAGE ON SCHEMA worlds TO writ_platform;
                  REVOKE USAGE ON SCHEMA platform FROM writ_platform;";
    sql(&db, damage).await;
    let visit = Visit::of(&cli, &[]).await;
    visit.says("grants", "GRANT SELECT ON TABLE platform.module_routing TO writ_api;");
    visit.says("grants", "REVOKE UPDATE (actions) ON TABLE platform.module_routing FROM writ_api;");
    visit.says("grants", "REVOKE DELETE ON TABLE core.object_store FROM PUBLIC;");
    visit.says("grants", "REVOKE USAGE ON SCHEMA worlds FROM writ_platform;");
    visit.says("pods", "failed: could not check: permission denied for schema platform");

    sql(&db, visit.check("grants").split_once("run:").unwrap().1).await;
    Visit::of(&cli, &[]).await.says("grants", "ok:");
}

#[tokio::test]
async fn a_working_system_is_well_until_each_part_is_broken() {
    let mut system = System::start().await;
    let (cli, db) = (system.cli.clone(), &system.db);
    let _uploader = system.uploader().started().await;
    let mut pod = system.pod().with("pod-name", "steady").started().await;
    system.release("payments", PAYMENTS).await;
    eventually("all is well", async || {
        cli.run(&["doctor"]).await.stdout.ends_with("All is well.\n")
    })
    .await;

    let damage = "UPDATE core.object_store SET bytes = bytes || 'x'
                  WHERE key = (SELECT min(key) FROM core.object_store);
                  DELETE FROM core.object_store
                  WHERE key = (SELECT max(key) FROM core.object_store WHERE key LIKE 'modules/%')";
    sql(db, damage).await;
    let visit = Visit::of(&cli, &[]).await;
    visit.says("store", "failed: 1 bundle corrupt: acme/payments re");
    visit.says("store", "failed: 1 bundle missing: acme/payments re");
    cli.json(&["store", "repair"]).await;
    Visit::of(&cli, &[]).await.says("store", "ok: 2 bundles present; hashed the 2 in force");

    let stale = system.pod().with("pod-name", "stale").with("on-lease-expiry", "serve-stale");
    stale.started().await.kill();
    pod.kill();
    sql(db, "UPDATE platform.pods SET expires_at = now()").await;
    let visit = Visit::of(&cli, &[]).await;
    visit.says("pods", "may be answering from old rules => reconnect it, or stop it and run: writ");
    visit.says("pods", "warning: steady-");

    system.projector.stop().await;
    cli.json(&["revoke", "acme/payments", "1", "--force"]).await;
    let visit = until_it_says(&cli, "backlog", "failed: platform.revocations is 1 event and").await;
    visit.says("backlog", "=> start platform-projector");

    cli.json(&["outbox", "handover", "0", "7"]).await;
    Visit::of(&cli, &[]).await.says("relay", "run: writ outbox handover 7 0");
}

#[tokio::test]
async fn dead_letters_stranded_work_and_a_read_only_database_fail() {
    let db = TestDb::new().await;
    let cli = cli_on(&db);
    publish_an_event(&db).await;
    sql(&db, "UPDATE core.outbox SET status = 'failed'").await;
    publish_an_event(&db).await;
    sql(&db, "UPDATE core.outbox SET generation = 3 WHERE status = 'pending'").await;
    sql(&db, &format!("ALTER DATABASE {} SET default_transaction_read_only = on", db.name())).await;
    let visit = Visit::of(&cli, &[]).await;
    visit.says("backlog", "failed: 1 dead letter => mend the cause and replay");
    visit.says("relay", "generation 3 has 1 event and no relay => run: writ outbox handover 3 0");
    visit.says("postgres", "failed: the database is read-only");
}
