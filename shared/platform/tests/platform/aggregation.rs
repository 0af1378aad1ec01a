//! From the log to cards and failure clusters.

use std::time::Duration;

use serde_json::{Value, json};
use writ_bundle::{Status, Version};
use writ_contracts::platform::DecisionBatchRecorded;
use writ_daemon::lend;
use writ_platform::cards::{Latencies, system_card};
use writ_platform::log::{Batch, Outcome, Record};
use writ_platform::tasks::{self, TaskFilter, TaskStatus};
use writ_sandbox::Input;
use writ_testkit::{TestDb, eventually};

use crate::logbook::{Logbook, as_owner, at, count, decided, green, record, verified, world};
use crate::projector::{CLUSTER_THRESHOLD, Projector};

async fn announce(db: &TestDb, projector: &Projector, batch: &Batch) {
    let (chain_id, batch) = (batch.header.chain_id.to_string(), batch.header.batch.cast_unsigned());
    projector.deliver(db, "writ_api", &DecisionBatchRecorded { chain_id, batch }).await;
}

async fn card(projector: &Projector) -> Value {
    json!(system_card(&projector.pool, &world()).await.unwrap().unwrap())
}

fn failing<'a>(second: i64, missing: &'a [&'a str], failed_rules: &'a [&'a str]) -> Record<'a> {
    let (status, context) = (Status::Yellow, Input::Json("{}"));
    let outcome =
        Outcome::Decided { status, rule_id: "", missing, failed_rules, withheld: &[], context };
    record(at(second), outcome)
}

#[tokio::test]
async fn repeated_late_and_lost_events_count_each_decision_once() {
    let db = TestDb::new().await;
    let mut projector = Projector::new(&db).await;
    let red = record(at(2), decided(Status::Red, "embargo"));
    let (mut book, mut killed) = (Logbook::new(&db, 1), Logbook::new(&db, 2));
    let first = book.write(&[green(at(1)), red, Record { domain: "other", ..red }]).await;
    let refused = record(at(4), Outcome::Refused { reason: "MODULE_MISSING" });
    let later = Record { version: Version(2), ..red };
    let second = book.write(&[later, failing(3, &["amount"], &[]), refused]).await;
    for batch in [&second, &first, &second] {
        announce(&db, &projector, batch).await;
    }
    let of_no_chain = DecisionBatchRecorded { chain_id: "f".repeat(16), batch: 7 };
    projector.deliver(&db, "writ_api", &of_no_chain).await;
    assert!(verified(&db).await.ok);
    let figures = card(&projector).await;
    assert_eq!(figures["decisions"], 4);
    assert_eq!(figures["statuses"], json!({"GREEN": 1, "GREEN_SKIP": 0, "YELLOW": 1, "RED": 2}));
    assert_eq!(figures["decisions_by_version"], json!({"1": 3, "2": 1}));
    assert_eq!(figures["refusals"], json!({"MODULE_MISSING": 1}));
    let release = &figures["actions"]["release"];
    assert_eq!(
        release["rules"],
        json!([{"rule_id": "embargo", "hits": 2, "in_active_version": false}])
    );
    assert_eq!((&release["by_default"], &release["missing_attributes"]), (&json!(1), &json!(1)));

    // Nobody announces these, and the middle one is damaged.
    for records in [1, 10, 100] {
        killed.write(&vec![green(at(5)); records]).await;
    }
    as_owner(&db, "UPDATE platform.decision_log SET refusals = 1 WHERE decisions = 10").await;
    projector.start();
    eventually("they are counted", async || card(&projector).await["decisions"] == 105).await;
    assert!(system_card(&projector.pool, &"no/world".parse().unwrap()).await.unwrap().is_none());
}

#[test]
fn percentiles_are_as_exact_as_the_card_says() {
    assert_eq!(Latencies::default().percentiles().p50_seconds, None);
    for step in [7, 1_000, 33_333, 10_000_019, u64::MAX / 1000] {
        let (mut odd, mut even) = (Latencies::default(), Latencies::default());
        for rank in 1..=500 {
            odd.record((2 * rank - 1) * step);
            even.record(2 * rank * step);
        }
        odd.merge(even);
        let found = odd.percentiles();
        for (seconds, rank) in
            [(found.p50_seconds, 500), (found.p95_seconds, 950), (found.p99_seconds, 990)]
        {
            let exact = Duration::from_nanos(rank * step).as_secs_f64();
            assert!((seconds.unwrap() / exact - 1.0).abs() <= 0.032, "{seconds:?} for {exact}");
        }
    }
}

#[tokio::test]
async fn a_repeating_cause_is_announced_once_for_its_window_and_diagnosed() {
    let db = TestDb::new().await;
    let mut projector = Projector::new(&db).await;
    let mut book = Logbook::new(&db, 1);
    let no_amount = |second| failing(second, &["amount"], &[]);
    let of_new_client =
        |second| Record { version: Version(2), key_id: "ffffffffffff", ..no_amount(second) };
    let detected = "core.outbox WHERE event_type = 'failure_cluster_detected'";
    assert_eq!(CLUSTER_THRESHOLD, 3);

    // A stray failure, a quiet window, and then two windows that each stay under the threshold.
    let early = [no_amount(5), no_amount(130), no_amount(140), no_amount(185), of_new_client(190)];
    announce(&db, &projector, &book.write(&early).await).await;
    assert_eq!(count(&db, detected).await, 0);
    for second in [200, 210] {
        let batch = book.write(&[of_new_client(second), green(at(second))]).await;
        announce(&db, &projector, &batch).await;
        assert_eq!(count(&db, detected).await, 1);
    }

    let filter = TaskFilter { world: Some(world()), kind: None, status: None, limit: 9 };
    let mut connection = lend(&projector.pool).await.unwrap();
    let [task] = &tasks::list(&mut connection, &filter).await.unwrap()[..] else { panic!() };
    assert_eq!((&task.input["count"], &task.input["window_start"]), (&json!(3), &json!(at(180))));
    let trigger = format!("{detected} AND id = '{}'", task.triggered_by_event_id.unwrap());
    assert_eq!(count(&db, &trigger).await, 1);
    projector.start();
    let task = projector.finished(task.id).await;
    assert_eq!(task.status, TaskStatus::Succeeded, "{task:?}");
    let diagnosis = json!({
        "action": "release",
        "cause": {"kind": "missing_attribute", "name": "amount"},
        "began_at": at(130),
        "began_in_version": 1,
        "failures": 4,
        "versions": [
            {"version": 2, "failures": 3, "requests": 3},
            {"version": 1, "failures": 1, "requests": 3},
        ],
        "keys": [
            {"key_id": "ffffffffffff", "name": "", "failures": 3, "requests": 3},
            {"key_id": "0123456789ab", "name": "", "failures": 1, "requests": 3},
        ],
    });
    assert_eq!(task.result, diagnosis);

    let refused = record(at(250), Outcome::Refused { reason: "MODULE_CORRUPT" });
    let next_window = [[no_amount(250), failing(250, &[], &["ratio"]), refused]; 3].concat();
    announce(&db, &projector, &book.write(&next_window).await).await;
    for cause in ["missing_attribute", "failing_rule", "refusal"] {
        let of_cause = format!("{detected} AND payload->'cause'->>'kind' = '{cause}'");
        let expected = if cause == "missing_attribute" { 2 } else { 1 };
        assert_eq!(count(&db, &of_cause).await, expected, "{cause}");
    }

    let clusters = "platform.failure_clusters";
    writ_events::sweep(&projector.pool, "platform").await.unwrap();
    assert_eq!(count(&db, &format!("{clusters} WHERE deleted_at IS NOT NULL")).await, 6);
    as_owner(&db, &format!("UPDATE {clusters} SET deleted_at = now() - interval '8 days'")).await;
    writ_events::sweep(&projector.pool, "platform").await.unwrap();
    assert_eq!(count(&db, clusters).await, 0);
}
