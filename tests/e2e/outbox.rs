//! The outbox on the real daemons, and the commands that look after it.

use std::collections::BTreeSet;
use std::fs;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Executor, PgPool};
use writ_testkit::{TestDb, eventually};

use crate::harness::{Daemon, System, repository};

const PUBLISHED: &str = "world_model_version_published";
const ROUTING: &str = "platform.module_routing";

async fn publish_payments(system: &System) {
    system.cli.json(&["publish", repository("examples/payments").to_str().unwrap()]).await;
}

async fn column(owner: &PgPool, sql: &str) -> Vec<String> {
    sqlx::query_scalar(AssertSqlSafe(sql)).fetch_all(owner).await.unwrap()
}

#[tokio::test]
async fn an_operator_finds_a_dead_letter_mends_its_cause_and_replays_it() {
    let system = System::start_on(TestDb::new().await, &[("retry-delay", "1ms")]).await;
    let (cli, owner) = (&system.cli, system.db.owner_pool());
    let fault = "ALTER TABLE platform.module_routing ADD CONSTRAINT \"bad\u{1b}[2J\" CHECK (false)";
    owner.execute(fault).await.unwrap();
    publish_payments(&system).await;
    system.settled().await;

    assert_eq!(cli.json(&["outbox", "stats"]).await["failed"], 1);
    assert_eq!(cli.json(&["outbox", "stats", "--source", "platform"]).await["failed"], 0);
    let list = ["outbox", "list", "--status", "failed", "--since", "1h", "--handler", ROUTING];
    let dead = cli.json(&list).await["events"][0].clone();
    assert_eq!((&dead["event_type"], &dead["attempts"]), (&json!(PUBLISHED), &json!(5)));
    let id = dead["event_id"].as_str().unwrap();
    for other in [
        ["--until", "1h"],
        ["--source", "platform"],
        ["--type", "agent.task.dispatched"],
        ["--handler", "platform.approvals"],
    ] {
        let listed = cli.json(&[&["outbox", "list"][..], &other].concat()).await;
        assert_eq!(listed["events"], json!([]), "{other:?}");
    }
    for misspelt in [["list", "--type", "x'"], ["replay", "--handler", "x"]] {
        let failure = cli.json_with_exit(1, &[&["outbox"][..], &misspelt].concat()).await;
        assert_eq!(failure["error"]["kind"], "not_found", "{misspelt:?}");
    }
    let page = cli.json(&["outbox", "list", "--limit", "1"]).await;
    let rest = cli.json(&["outbox", "list", "--before", page["next"].as_str().unwrap()]).await;
    assert_eq!((&rest["events"][0]["event_id"], &rest["next"]), (&json!(id), &Value::Null));
    let shown = cli.text(&["outbox", "show", id]).await;
    assert!(
        shown.contains(&format!("writ outbox replay {id}")) && !shown.contains('\u{1b}'),
        "{shown}"
    );

    let gave_up = |line: &Value| line["result"] == "dead_letter" && line["event_id"] == id;
    eventually("the dead letter is logged", async || {
        let log = system.projector.log();
        let mut lines = log.lines().filter_map(|line| serde_json::from_str(line).ok());
        lines.find(gave_up).is_some_and(|line| {
            line["handler"] == ROUTING
                && line["event_target"] == "all"
                && line["attempts"] == 5
                && line["duration_ms"].is_number()
        })
    })
    .await;

    let mend = "ALTER TABLE platform.module_routing DROP CONSTRAINT \"bad\u{1b}[2J\"";
    owner.execute(mend).await.unwrap();
    cli.json_with_exit(2, &["outbox", "replay"]).await;
    let rehearsal = cli.json(&["outbox", "replay", "--type", PUBLISHED, "--dry-run"]).await;
    assert_eq!((&rehearsal["matched"], &rehearsal["replayed"]), (&json!(1), &json!(0)));
    assert_eq!(cli.json(&["outbox", "replay", id]).await["replayed"], 1);
    system.settled().await;

    let event = cli.json(&["outbox", "show", id]).await;
    assert_eq!((&event["status"], &event["payload"]["org"]), (&json!("delivered"), &json!("acme")));
    assert_eq!(event["failure_history"].as_array().unwrap().len(), 5);
    let again = cli.json_with_exit(1, &["outbox", "replay", id]).await;
    assert_eq!(again["error"]["kind"], "not_failed");
    let hidden = cli.json_with_exit(1, &["outbox", "show", id, "--source", "platform"]).await;
    assert_eq!(hidden["error"]["kind"], "not_found");
}

/// Claims last for hours here, so the peer can only have been handed the event.
#[tokio::test]
async fn a_projector_stopped_in_a_slow_handler_exits_cleanly_and_a_peer_takes_over() {
    let patient = [("handler-timeout", "1h"), ("claim-timeout", "2h"), ("handler-drain", "100ms")];
    let mut system = System::start_on(TestDb::new().await, &patient).await;
    let owner = system.db.owner_pool();
    let mut slow = owner.begin().await.unwrap();
    slow.execute("LOCK platform.module_routing IN SHARE MODE").await.unwrap();
    publish_payments(&system).await;
    let waiting = "SELECT pid::text FROM pg_locks
                   WHERE NOT granted AND relation = 'platform.module_routing'::regclass
                     AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
    eventually("the handler waits", async || !column(&owner, waiting).await.is_empty()).await;

    let url = system.db.url();
    let _second_relay = Daemon::new("outbox-relay", &url).started().await;
    let _peer = Daemon::new("platform-projector", &url).with("outbox-poll", "1h").started().await;
    system.projector.signal(Signal::SIGTERM);
    assert!(system.projector.exited().await.success());
    drop(slow);

    system.settled().await;
    let event = &system.cli.json(&["outbox", "list", "--type", PUBLISHED]).await["events"][0];
    assert_eq!((&event["status"], &event["attempts"]), (&json!("delivered"), &json!(1)));
}

#[tokio::test]
async fn work_left_in_an_old_generation_shows_and_moves_with_a_handover() {
    let settings = [("generation", "1"), ("outbox-poll", "100ms")];
    let system = System::start_on(TestDb::new().await, &settings).await;
    publish_payments(&system).await;
    let stranded = async || system.relay.metric("writ_outbox_stranded_events", &[]).await;
    eventually("the alert's gauge rises", async || stranded().await > Some(0.0)).await;
    assert!(system.cli.text(&["outbox", "stats"]).await.contains("writ outbox handover 0 NEW"));

    assert_ne!(system.cli.json(&["outbox", "handover", "current", "1"]).await["moved"], 0);
    assert_eq!(system.cli.json(&["outbox", "handover", "0", "1"]).await["moved"], 0);
    system.settled().await;
    eventually("the alert's gauge falls", async || stranded().await == Some(0.0)).await;
}

#[tokio::test]
async fn every_golden_event_is_registered_documented_and_handled_by_all_its_subscribers() {
    let system = System::start().await;
    let _uploader = system.uploader().with("world", system.cli.path("").display()).started().await;
    let (owner, manual) =
        (system.db.owner_pool(), fs::read_to_string(repository("docs/events.md")));
    for file in fs::read_dir(repository("shared/contracts/golden")).unwrap() {
        let golden = fs::read_to_string(file.unwrap().path()).unwrap();
        let publish = sqlx::query(
            "SELECT core.publish(event_id, event_type, event_version, target, domain_id, payload,
                                 idempotency_key, trace_context, NULL)
             FROM json_to_record($1::json) AS golden (
                 event_id uuid, event_type text, event_version integer, target text, domain_id uuid,
                 payload text, idempotency_key text, trace_context text)",
        );
        publish.bind(&golden).execute(&owner).await.expect(&golden);
    }
    system.settled().await;

    let failures = "SELECT event_type || last_error FROM core.outbox WHERE last_error IS NOT NULL";
    assert_eq!(column(&owner, failures).await, [""; 0]);
    let set = async |sql| BTreeSet::from_iter(column(&owner, sql).await);
    let registered = set("SELECT event_type FROM core.event_types").await;
    assert_eq!(set("SELECT event_type FROM core.outbox").await, registered);
    assert_eq!(set("SELECT event_type FROM core.subscriptions").await, registered);
    let handlers = set("SELECT handler FROM core.subscriptions").await;
    assert_eq!(set("SELECT handler FROM core.event_handled").await, handlers);

    let (manual, policies) =
        (manual.unwrap(), set("SELECT name FROM core.retention_policies").await);
    for name in registered.iter().chain(&handlers).chain(&policies) {
        assert!(manual.contains(&format!("`{name}`")), "docs/events.md lacks {name}");
    }
}
