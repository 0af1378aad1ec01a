//! What the owner of the database could do to the log, and that `verify` finds and locates each.

use chrono::{TimeDelta, Utc};
use writ_bundle::Status;
use writ_platform::audit::ProblemKind::{
    self, AfterSeal, Altered, BrokenLink, CutShort, Missing, NewerFormat, PrunedEarly, Rewritten,
};
use writ_platform::audit::{self, Anchor, Filter};
use writ_platform::log::{ChainId, DecisionId};
use writ_testkit::TestDb;

use crate::logbook::{
    Expectations, Logbook, anchors_in, as_owner, at, count, decided, green, record, verified,
};

const VICTIM: &str = "chain_id = '0000000000000001'";

/// Two sealed chains of six batches, a copy to go back to, and an anchor.
async fn logged(db: &TestDb) -> Expectations {
    for id in [1, 2] {
        write_chain(db, id, 6).await;
    }
    let copy = "CREATE TABLE kept_log AS TABLE platform.decision_log;
                CREATE TABLE kept_chains AS TABLE platform.decision_log_chains";
    as_owner(db, copy).await;
    let anchor = audit::anchor(&db.pool("writ_platform")).await.unwrap();
    let anchors = anchors_in(&serde_json::to_string(&anchor).unwrap()).unwrap();
    Expectations { anchors, kept_since: None }
}

/// Batches from `red_from` on hold another answer.
async fn write_chain(db: &TestDb, id: u64, red_from: i64) -> Logbook {
    let mut book = Logbook::new(db, id);
    book.passes_conflicts = true;
    let records = |batch| match batch < red_from {
        true => [green(at(batch)); 2],
        false => [record(at(batch), decided(Status::Red, "embargo")); 2],
    };
    for batch in 0..5 {
        book.write(&records(batch)).await;
    }
    book.seal(&records(5)).await;
    book
}

/// The problems, all of which must be in the first chain. Afterwards the log is whole again.
async fn problems(db: &TestDb, expected: &Expectations) -> Vec<(ProblemKind, i64)> {
    let found = expected.verify(db).await;
    assert_eq!(found.ok, found.problems.is_empty());
    assert!(found.problems.iter().all(|problem| problem.chain_id == ChainId(1)), "{found:?}");
    let mend = "DELETE FROM platform.decision_log; DELETE FROM platform.decision_log_chains;
                DELETE FROM platform.decision_log_cursors;
                INSERT INTO platform.decision_log TABLE kept_log;
                INSERT INTO platform.decision_log_chains TABLE kept_chains";
    as_owner(db, mend).await;
    found.problems.iter().map(|problem| (problem.kind, problem.batch)).collect()
}

async fn delete(db: &TestDb, batches: &str) {
    as_owner(db, &format!("DELETE FROM platform.decision_log WHERE {VICTIM} AND {batches}")).await;
}

#[tokio::test]
async fn a_change_to_any_column_is_found_in_its_batch() {
    let db = TestDb::new().await;
    logged(&db).await;
    let flips = ["entries", "contexts", "hash", "previous_hash", "contexts_hash"]
        .map(|column| format!("{column} = set_byte({column}, 20, get_byte({column}, 20) # 1)"));
    let others = [
        "decisions = 1",
        "refusals = 1",
        "worlds = '{acme/other}'",
        "sealed = true",
        "lost_batches = 1",
        "format = 0",
        "first_at = first_at - interval '1 microsecond'",
        "last_at = last_at + interval '1 day'",
        "previous_at = now()",
    ];
    for change in flips.iter().map(String::as_str).chain(others) {
        let update =
            format!("UPDATE platform.decision_log SET {change} WHERE {VICTIM} AND batch = 3");
        as_owner(&db, &update).await;
        assert_eq!(problems(&db, &Expectations::default()).await, [(Altered, 3)], "{change}");
    }
    as_owner(&db, &format!("UPDATE platform.decision_log_chains SET pod = 'x' WHERE {VICTIM}"))
        .await;
    assert_eq!(problems(&db, &Expectations::default()).await, [(BrokenLink, 0)]);
    as_owner(
        &db,
        &format!("UPDATE platform.decision_log SET format = 2 WHERE {VICTIM} AND batch = 5"),
    )
    .await;
    assert_eq!(problems(&db, &Expectations::default()).await, [(NewerFormat, 5)]);
}

#[tokio::test]
async fn dropped_swapped_replaced_and_added_batches_are_found_without_an_anchor() {
    let (db, none) = (TestDb::new().await, Expectations::default());
    logged(&db).await;
    assert_eq!(problems(&db, &none).await, []);

    delete(&db, "batch = 2").await;
    assert_eq!(problems(&db, &none).await, [(Missing, 2)]);
    delete(&db, "batch < 2").await;
    assert_eq!(problems(&db, &none).await, [(Missing, 0)]);
    delete(&db, "true").await;
    assert_eq!(problems(&db, &none).await, [(CutShort, 0)]);

    let swap = format!(
        "UPDATE platform.decision_log SET batch = batch + 100 WHERE {VICTIM} AND batch IN (1, 4);
         UPDATE platform.decision_log SET batch = 105 - batch WHERE batch > 100"
    );
    as_owner(&db, &swap).await;
    assert_eq!(problems(&db, &none).await, [(Altered, 1), (Altered, 4)]);

    delete(&db, "batch = 3").await;
    write_chain(&db, 1, 3).await;
    assert_eq!(problems(&db, &none).await, [(BrokenLink, 4)]);
    write_chain(&db, 1, 6).await.write(&[green(at(6))]).await;
    assert_eq!(problems(&db, &none).await, [(AfterSeal, 6)]);
}

#[tokio::test]
async fn an_anchor_finds_a_chain_that_was_cut_short_rewritten_or_removed() {
    let db = TestDb::new().await;
    let anchored = logged(&db).await;
    assert_eq!(problems(&db, &anchored).await, []);

    delete(&db, "batch > 3").await;
    assert_eq!(verified(&db).await.unsealed_chains, 1);
    assert_eq!(problems(&db, &anchored).await, [(CutShort, 4)]);

    delete(&db, "true").await;
    write_chain(&db, 1, 0).await;
    assert!(verified(&db).await.ok, "a rewritten chain is consistent with itself");
    assert_eq!(problems(&db, &anchored).await, [(Rewritten, 5)]);

    delete(&db, "true").await;
    as_owner(&db, &format!("DELETE FROM platform.decision_log_chains WHERE {VICTIM}")).await;
    assert_eq!(problems(&db, &anchored).await, [(CutShort, 0)]);

    delete(&db, "batch > 3").await;
    as_owner(&db, "INSERT INTO platform.decision_log_cursors VALUES ('0000000000000001', 5, true)")
        .await;
    assert_eq!(problems(&db, &Expectations::default()).await, [(CutShort, 4)]);
}

#[tokio::test]
async fn a_damaged_batch_is_never_shown_as_evidence_and_hides_no_other() {
    let db = TestDb::new().await;
    logged(&db).await;
    as_owner(
        &db,
        &format!("UPDATE platform.decision_log SET refusals = 1 WHERE {VICTIM} AND batch = 3"),
    )
    .await;
    let pool = db.pool("writ_platform");
    let error = audit::find(&pool, DecisionId { chain: ChainId(1), batch: 3, slot: 0 }).await;
    assert_eq!(error.unwrap_err().kind(), "integrity");
    let found = audit::newest(&pool, Filter::default(), 100).await.unwrap();
    assert_eq!((found.records.len(), found.damaged.len()), (22, 1));
}

#[tokio::test]
async fn retention_leaves_a_checkpoint_from_which_the_rest_verifies() {
    let db = TestDb::new().await;
    let mut expected = logged(&db).await;
    let pool = db.pool("writ_platform");
    let age = format!(
        "UPDATE platform.decision_log SET recorded_at = now() - interval '91 days'
         WHERE batch < 3 OR NOT {VICTIM}"
    );
    as_owner(&db, &age).await;
    assert_eq!(writ_events::sweep(&pool, "platform").await.unwrap(), 0, "the cards come first");

    let counted = "INSERT INTO platform.decision_log_cursors
                   SELECT chain_id, 5, true FROM platform.decision_log_chains";
    as_owner(&db, counted).await;
    writ_events::sweep(&pool, "platform").await.unwrap();
    assert_eq!(count(&db, "platform.decision_log").await, 3);
    let found = expected.verify(&db).await;
    assert_eq!((found.ok, found.decisions, found.pruned_chains), (true, 6, 2));
    assert_eq!((found.unsealed_chains, found.anchors_matched), (0, 1));
    let error = audit::find(&pool, DecisionId { chain: ChainId(1), batch: 2, slot: 0 }).await;
    assert!(error.unwrap_err().to_string().contains("retention has removed it"));

    expected.kept_since = Some(Utc::now() - TimeDelta::days(90));
    assert!(expected.verify(&db).await.ok);
    expected.kept_since = Some(at(1));
    let unanchored = Expectations { kept_since: expected.kept_since, ..Expectations::default() };
    for expected in [expected, unanchored] {
        let early = expected.verify(&db).await.problems;
        let early: Vec<_> = early.iter().map(|p| (p.kind, p.chain_id.0, p.batch)).collect();
        assert_eq!(early, [(PrunedEarly, 1, 2), (PrunedEarly, 2, 5)]);
    }

    delete(&db, "batch = 3").await;
    assert_eq!(problems(&db, &Expectations::default()).await, [(Missing, 3)]);
}

#[tokio::test]
async fn each_of_many_anchors_is_compared_and_a_fault_is_reported_once() {
    let db = TestDb::new().await;
    let (pool, mut book) = (db.pool("writ_platform"), Logbook::new(&db, 1));
    let mut distinct = Vec::new();
    for batch in 0..5 {
        book.write(&[green(at(batch))]).await;
        distinct.push(audit::anchor(&pool).await.unwrap());
    }
    let repeated = |distinct: &[Anchor]| Expectations {
        anchors: distinct.iter().cycle().take(5000).cloned().collect(),
        kept_since: None,
    };
    let found = repeated(&distinct).verify(&db).await;
    assert_eq!((found.ok, found.anchors_matched), (true, 5000));

    // Later anchors agree with the log, as those taken after a rewrite would.
    distinct[1].chains[0].hash = "0".repeat(64);
    let found = repeated(&distinct).verify(&db).await;
    let faults: Vec<_> = found.problems.iter().map(|it| (it.kind, it.batch)).collect();
    assert_eq!((faults, found.anchors_matched), (vec![(Rewritten, 1)], 4000));
}

#[test]
fn a_file_of_anchors_is_read_no_further_than_the_anchor_in_hand() {
    let anchor = r#"{"format": 1, "taken_at": "2026-01-15T09:30:00Z", "chains": []}"#;
    let mut file = std::io::Cursor::new(anchor.repeat(1000));
    assert_eq!(Anchor::read_each(&mut file).take(2).flatten().count(), 2);
    assert_eq!(file.position(), 2 * anchor.len() as u64);
    let cut_off = anchors_in(&anchor.repeat(2)[..anchor.len() + 9]);
    assert!(matches!(cut_off, Err(audit::AnchorError::Malformed(_))));
}
