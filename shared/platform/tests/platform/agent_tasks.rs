//! The life of a task, and of the candidates that begin as one.

use chrono::Utc;
use serde_json::{Value, json};
use uuid::Uuid;
use writ_bundle::Version;
use writ_contracts::platform::TaskDispatched;
use writ_contracts::worlds::{CandidateOutcome, CandidateOutcomeRecorded, ReasonCode};
use writ_daemon::lend;
use writ_platform::backtest::{self, Request};
use writ_platform::candidates::{self, Proposal};
use writ_platform::tasks::{self, TaskStatus};
use writ_testkit::TestDb;

use crate::logbook::{Logbook, as_owner, at, count, green, world};
use crate::projector::Projector;

async fn start_backtest(projector: &Projector, version: u64) -> Uuid {
    let request = Request { version: Version(version), since: None, decided_by: None };
    backtest::start(&projector.pool, &world(), &request, "ann", Some("chat-1")).await.unwrap()
}

fn proposal(rule_text: &str, version: u64) -> Proposal {
    Proposal { rule_text: rule_text.to_owned(), authority_version: Version(version), note: None }
}

async fn propose(projector: &Projector, version: u64) -> Uuid {
    let proposal = proposal("action: release", version);
    candidates::propose(&projector.pool, &world(), &proposal, "ann", None).await.unwrap()
}

async fn payloads(db: &TestDb, event_type: &str) -> Vec<Value> {
    let select = sqlx::query_scalar("SELECT payload FROM core.outbox WHERE event_type = $1");
    select.bind(event_type).fetch_all(&db.owner_pool()).await.unwrap()
}

/// As a worker that died would leave it.
async fn abandon(db: &TestDb, id: Uuid, attempts: u32, progress: &Value) {
    let update = format!(
        "UPDATE platform.agent_tasks SET status = 'running', claim = gen_random_uuid(),
             lease_expires_at = now(), attempts = {attempts}, progress = '{progress}'
         WHERE id = '{id}'"
    );
    as_owner(db, &update).await;
}

#[tokio::test]
async fn a_task_is_dispatched_by_its_id_and_runs_once_however_often_that_arrives() {
    let db = TestDb::new().await;
    let mut projector = Projector::new(&db).await;
    let [id, doomed, unwanted] = [
        start_backtest(&projector, 1).await,
        start_backtest(&projector, 9).await,
        start_backtest(&projector, 1).await,
    ];
    assert!(payloads(&db, "agent.task.dispatched").await.contains(&json!({"agent_task_id": id})));
    tasks::cancel(&projector.pool, unwanted, "bob", None).await.unwrap();
    projector.start();

    let task = projector.finished(id).await;
    assert_eq!(
        (task.status, task.conversation_id.as_deref()),
        (TaskStatus::Succeeded, Some("chat-1"))
    );
    projector.deliver(&db, "writ_platform", &TaskDispatched { agent_task_id: id }).await;
    assert_eq!(projector.finished(id).await.finished_at, task.finished_at);
    let latest = backtest::latest(&projector.pool, &world(), Version(1)).await.unwrap();
    assert_eq!(latest.unwrap().task_id, id);

    let task = projector.finished(doomed).await;
    assert_eq!(task.status, TaskStatus::Failed);
    assert!(task.reason.unwrap().contains("no version 9"));
    let task = projector.finished(unwanted).await;
    assert_eq!((task.status, task.attempts), (TaskStatus::Cancelled, 0));
    let late = tasks::cancel(&projector.pool, id, "bob", None).await.unwrap_err();
    assert!(late.to_string().contains("its status is succeeded"), "{late}");
}

#[tokio::test]
async fn an_abandoned_task_goes_on_from_its_checkpoint_unless_it_keeps_killing_workers() {
    let db = TestDb::new().await;
    let mut projector = Projector::new(&db).await;
    let mut book = Logbook::new(&db, 1);
    let first = book.write(&[green(at(1)); 100]).await.header;
    book.write(&[green(at(2)); 7]).await;
    let (id, deadly) = (start_backtest(&projector, 1).await, start_backtest(&projector, 1).await);
    let checkpoint = json!({
        "done": 100, "total": 107, "until": at(3),
        "position": {"last_at": first.last_at, "chain_id": first.chain_id, "batch": 0},
        "report": backtest::Report { replayed: 1000, ..Default::default() },
    });
    abandon(&db, id, 1, &checkpoint).await;
    abandon(&db, deadly, 5, &Value::Null).await;
    projector.start();

    let task = projector.finished(id).await;
    assert!(task.attempts >= 2);
    assert_eq!((&task.result["replayed"], &task.result["changed"]), (&json!(1007), &json!(7)));
    assert_eq!(task.result["transitions"][0]["to"], "ACTION_NOT_FOUND");
    assert!(payloads(&db, "agent.task.dispatched").await.len() >= 3, "it was dispatched again");
    let task = projector.finished(deadly).await;
    assert_eq!((task.status, task.attempts), (TaskStatus::Failed, 5));
}

#[tokio::test]
async fn a_candidate_reaches_worlds_only_by_approval_and_with_its_lineage() {
    let db = TestDb::new().await;
    let projector = Projector::new(&db).await;
    let pool = &projector.pool;
    let versions = "UPDATE platform.module_routing SET version_id = md5('1')::uuid;
        INSERT INTO platform.module_routing
        SELECT org, domain, n, world_id, md5(n::text)::uuid, md5((n - 1)::text)::uuid, actions
        FROM platform.module_routing, generate_series(2, 4) AS n";
    as_owner(&db, versions).await;
    for (text, version) in [(" ", 1), ("a\0b", 1), (&"x".repeat(200_000), 1), ("action: a", 7)] {
        let refused =
            candidates::propose(pool, &world(), &proposal(text, version), "ann", None).await;
        assert_ne!(refused.unwrap_err().kind(), "database");
    }
    let (id, unwanted) = (propose(&projector, 3).await, propose(&projector, 1).await);
    assert_eq!(candidates::get(pool, id).await.unwrap().status, "awaiting_approval");
    tasks::reject(pool, unwanted, "bob", Some("Too broad.")).await.unwrap();
    assert_eq!(tasks::approve(pool, unwanted, "bob").await.unwrap_err().kind(), "task_status");
    assert_eq!(candidates::get(pool, unwanted).await.unwrap().status, "withdrawn");
    assert_eq!(count(&db, "core.outbox").await, 0);

    let (first, second) =
        tokio::join!(tasks::approve(pool, id, "bob"), tasks::approve(pool, id, "bob"));
    assert!(first.is_ok() != second.is_ok());
    let [sent] = &payloads(&db, "rule_candidate_published").await[..] else { panic!() };
    let ids = sqlx::query_scalar("SELECT version_id FROM platform.module_routing ORDER BY version");
    let ids: Vec<Uuid> = ids.fetch_all(pool).await.unwrap();
    assert_eq!(sent["authority_version_id"], json!(ids[2]));
    assert_eq!(sent["authority_lineage"], json!([ids[1], ids[0]]));
    assert_eq!(
        (&sent["rule_candidate_id"], &sent["published_by_user_id"]),
        (&json!(id), &json!("bob"))
    );
    assert_eq!(candidates::get(pool, id).await.unwrap().status, "awaiting_outcome");
}

#[tokio::test]
async fn retention_removes_finished_tasks_and_empties_an_outcomes_reason_but_keeps_its_row() {
    let db = TestDb::new().await;
    let projector = Projector::new(&db).await;
    let pool = &projector.pool;
    let (id, waiting) = (propose(&projector, 1).await, propose(&projector, 1).await);
    tasks::approve(pool, id, "bob").await.unwrap();
    let outcome = CandidateOutcomeRecorded {
        event_id: Uuid::new_v4(),
        rule_candidate_id: id,
        outcome: CandidateOutcome::Rejected,
        reason_code: Some(ReasonCode::SchemaInvalid),
        reason: "It has no rule.".to_owned(),
        recorded_at: Utc::now(),
    };
    for _ in 0..2 {
        projector.deliver(&db, "writ_worlds", &outcome).await;
    }
    let pass_days = async |days: u32| {
        let back = format!("- interval '{days} days'");
        let age = format!(
            "UPDATE platform.agent_tasks SET created_at = created_at {back},
                 finished_at = finished_at {back}, deleted_at = deleted_at {back};
             UPDATE platform.rule_candidate_outcomes_replica
             SET recorded_at = recorded_at {back}, deleted_at = deleted_at {back}"
        );
        as_owner(&db, &age).await;
        writ_events::sweep(pool, "platform").await.unwrap();
        let reason = candidates::get(pool, id).await.unwrap().reason.unwrap();
        (
            tasks::get(&mut lend(pool).await.unwrap(), id).await.is_ok(),
            count(&db, "platform.agent_tasks").await,
            reason,
        )
    };
    assert_eq!(pass_days(89).await, (true, 2, outcome.reason.clone()));
    assert_eq!(pass_days(2).await, (false, 2, outcome.reason.clone()));
    assert_eq!(pass_days(640).await, (false, 1, outcome.reason.clone()));
    assert_eq!(pass_days(31).await, (false, 1, String::new()));

    let listed = candidates::list(pool, Some(&world()), 9).await.unwrap();
    let listed: Vec<_> =
        listed.iter().map(|c| (c.rule_candidate_id, c.reason_code.as_deref())).collect();
    assert_eq!(listed, [(waiting, None), (id, Some("schema_invalid"))]);
}
