//! The stored format of the log. `golden/log-format-1.json` was written by the first release and is
//! never written again: every later release must read it, and get the same records.

use std::time::Duration;

use chrono::TimeDelta;
use prost::Message;
use serde_json::{Value, json};
use writ_bundle::{Activation, Status, Version};
use writ_platform::audit::{AnchorError, Filter};
use writ_platform::log::{Outcome, Record};
use writ_sandbox::Input;
use writ_testkit::TestDb;

use crate::logbook::{Expectations, Logbook, anchors_in, at, decided, exported, green, record};

const GOLDEN: &str = include_str!("golden/log-format-1.json");

/// Every field, with each status and each kind of context.
async fn write_every_kind(db: &TestDb) {
    let fields = json!({"amount": 12.5, "tags": ["a", null], "vendor": {"age_days": 3}});
    let wire = writ_proto::json_to_struct(serde_json::from_value(fields).unwrap()).encode_to_vec();
    let yellow = |missing, failed_rules, context| Outcome::Decided {
        status: Status::Yellow,
        rule_id: "",
        missing,
        failed_rules,
        withheld: &["iban"],
        context,
    };
    let exact = Input::Json("{\n\"id\": 9007199254740993, \"name\": \"\\u0000é\"}");
    let mut book = Logbook::new(db, 0x5f0c_9a1e_7b3d_2c48);
    book.write(&[
        Record {
            request_id: "order \0\u{1b}[31m é", ..green(at(1) + TimeDelta::nanoseconds(123))
        },
        Record {
            stale: true,
            domain: "refunds",
            ..record(at(2), decided(Status::GreenSkip, "zero"))
        },
        record(at(3), yellow(&["method", "vendor.country"], &[], Input::Struct(&wire))),
        record(at(4), yellow(&[], &["ratio"], exact)),
    ])
    .await;
    let pinned = Record {
        version: Version(1 << 40),
        activation: Activation(0),
        latency: Duration::from_millis(1500),
        ..record(at(5), decided(Status::Red, "embargo"))
    };
    book.seal(&[pinned, record(at(6), Outcome::Refused { reason: "MODULE_CORRUPT" })]).await;
}

async fn read(db: &TestDb) -> Value {
    serde_json::to_value(exported(db, Filter::default()).await).unwrap()
}

/// All but the bytes that depend on the version of zstd, and the hashes over them.
async fn streams(db: &TestDb) -> Vec<[Vec<u8>; 2]> {
    let select =
        sqlx::query_as("SELECT entries, contexts FROM platform.decision_log ORDER BY batch");
    let rows: Vec<(Vec<u8>, Vec<u8>)> = select.fetch_all(&db.owner_pool()).await.unwrap();
    let decompress = |frame: Vec<u8>| zstd::decode_all(&frame[..]).unwrap();
    rows.into_iter().map(|(entries, contexts)| [entries, contexts].map(decompress)).collect()
}

#[tokio::test]
async fn a_log_of_the_first_release_verifies_and_reads_as_one_written_today() {
    let golden: Value = serde_json::from_str(GOLDEN).unwrap();
    let (old, new) = (TestDb::new().await, TestDb::new().await);
    sqlx::query(
        "WITH chains AS (
             INSERT INTO platform.decision_log_chains
             SELECT * FROM jsonb_populate_recordset(NULL::platform.decision_log_chains, $1->'chains')
         )
         INSERT INTO platform.decision_log
         SELECT * FROM jsonb_populate_recordset(NULL::platform.decision_log, $1->'batches')",
    )
    .bind(json!({"chains": golden["chains"], "batches": golden["batches"]}))
    .execute(&old.owner_pool())
    .await
    .unwrap();
    write_every_kind(&new).await;

    let anchors = anchors_in(&golden["anchor"].to_string()).unwrap();
    let expected = Expectations { anchors, kept_since: None };
    let found = expected.verify(&old).await;
    assert_eq!((found.ok, found.decisions, found.refusals, found.anchors_matched), (true, 5, 1, 1));
    assert_eq!(read(&old).await, golden["records"]);
    assert_eq!(read(&new).await, golden["records"]);
    assert_eq!(streams(&new).await, streams(&old).await);
}

#[test]
fn an_anchor_of_a_newer_release_is_reported_as_such() {
    let newer = anchors_in(r#"{"format": 2, "heads": {}}"#);
    assert!(matches!(newer, Err(AnchorError::NewerFormat(2))), "{newer:?}");
    assert!(matches!(anchors_in(" \n"), Err(AnchorError::Empty)));
    assert!(matches!(anchors_in("{}"), Err(AnchorError::Malformed(_))));
}
