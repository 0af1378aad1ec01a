//! Retries, dead letters and replay.

use std::time::Duration;

use writ_events::{Filter, Replayer, SettingsError, Status, retry_delay};
use writ_testkit::{Proxy, TestPostgres, eventually};

use crate::rig::{Act, Daemons, FIRST, Form, NEVER, Note, Rig, SECOND, ms};

on_both_forms!(
    a_bad_event_becomes_a_dead_letter_and_the_rest_flow,
    a_handler_that_hangs_ends_as_a_dead_letter,
    a_slow_event_does_not_hold_up_its_batch,
    replay_runs_only_the_handler_that_gave_up_and_keeps_the_history,
    an_outage_of_postgres_uses_up_no_attempt,
    a_connection_that_is_lost_again_and_again_uses_up_no_attempt,
);

async fn a_bad_event_becomes_a_dead_letter_and_the_rest_flow(rig: Rig) {
    let bad = [
        (Act::Panic, 5, "the handler panicked: as the test asked"),
        (Act::FailWithNul, 5, "before\u{fffd}after"),
        (Act::FailAtLength, 5, "€€€…"),
        (Act::FailInSql, 5, "division by zero"),
        (Act::FailAtCommit, 5, "deferred_number_key"),
        (Act::FailTerminally, 1, "never"),
        (Act::Succeed, 1, "the payload does not parse"),
    ];
    let mut ids = Vec::new();
    for (good, (act, ..)) in (0..).zip(bad) {
        ids.push(rig.publish(&[Note::new(good, Act::Succeed), Note::new(-1, act)]).await[1]);
    }
    rig.sql(&format!("UPDATE core.outbox SET payload = '[]' WHERE id = '{}'", ids[6])).await;

    let _daemons = rig.start(&[FIRST]);
    assert_eq!(rig.settled().await, (7, 7));
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..7));
    assert_eq!(rig.count("core.outbox WHERE status = 'delivered' AND attempts = 1").await, 7);

    for (id, (act, attempts, text)) in ids.into_iter().zip(bad) {
        let event = rig.event(id).await;
        let error = event.summary.last_error.unwrap();
        assert!(error.contains(text) && error.len() < 2100, "{act:?}: {error}");
        assert_eq!(event.summary.attempts, attempts, "{act:?}");
        assert_eq!(event.summary.failed_handlers, [FIRST]);
        let history = event.failure_history.iter().map(|failure| failure.attempt);
        assert_eq!(Vec::from_iter(history), Vec::from_iter(1..=attempts), "{act:?}");
        assert_eq!(event.first_failed_at, Some(event.failure_history[0].at));
    }
}

async fn a_handler_that_hangs_ends_as_a_dead_letter(mut rig: Rig) {
    rig.handling.handler_timeout = ms(100);
    let _daemons = rig.start(&[FIRST]);
    let ids = rig.publish(&[Note::new(1, Act::Hang), Note::new(2, Act::HangInSql)]).await;

    assert_eq!(rig.settled().await, (0, 2));
    assert_eq!(rig.event(ids[0]).await.failure_history.len(), 5);
    assert_eq!(rig.effects(FIRST).await, [0; 0]);
    let left = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
    rig.until_count(left, 0).await;
}

async fn a_slow_event_does_not_hold_up_its_batch(rig: Rig) {
    let mut notes = Note::plain(0..9);
    notes.insert(4, Note::new(-1, Act::Hang));
    rig.publish(&notes).await;
    let _daemons = rig.start(&[FIRST]);

    rig.until_count("core.outbox WHERE status = 'delivered'", 9).await;
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..9));
    assert_eq!(rig.count("core.outbox WHERE last_error IS NOT NULL").await, 0);
}

async fn replay_runs_only_the_handler_that_gave_up_and_keeps_the_history(rig: Rig) {
    rig.subscribe(SECOND, "test.note").await;
    rig.sql("INSERT INTO test.broken DEFAULT VALUES").await;
    let _daemons = rig.start(&[FIRST, SECOND]);
    let ids = rig.publish(&[1, 2].map(|number| Note::new(number, Act::FailWhileBroken))).await;
    assert_eq!(rig.settled().await, (0, 2));
    assert_eq!((rig.effects(FIRST).await, rig.effects(SECOND).await), (vec![], vec![1, 2]));

    let replayer = Replayer::new(rig.operator.clone());
    let by_handler = |name: &str| Filter { handler: Some(name.to_owned()), ..Filter::default() };
    assert_eq!(replayer.dry_run(&by_handler(FIRST)).await.unwrap().len(), 2);
    assert!(replayer.replay(&by_handler(SECOND)).await.unwrap().is_empty());
    assert_eq!(rig.count("core.outbox WHERE status = 'failed'").await, 2);

    // Still broken, it gets five more attempts.
    let first = Filter { ids: vec![ids[0]], ..Filter::default() };
    assert_eq!(replayer.replay(&first).await.unwrap().len(), 1);
    assert_eq!(rig.settled().await, (0, 2));

    // Without its dedup rows, a second run of the handler that succeeded would show.
    rig.sql("DELETE FROM test.broken; DELETE FROM core.event_handled").await;
    assert_eq!(replayer.replay(&Filter::default()).await.unwrap().len(), 2);
    assert_eq!(rig.settled().await, (2, 0));
    assert_eq!((rig.effects(FIRST).await, rig.effects(SECOND).await), (vec![1, 2], vec![1, 2]));
    let event = rig.event(ids[0]).await;
    assert_eq!((event.summary.status, event.failure_history.len()), (Status::Delivered, 10));
    assert!(replayer.replay(&Filter::default()).await.unwrap().is_empty());
}

/// Five attempts would take 75 ms at most. The outage lasts until each daemon's listener has failed.
async fn an_outage_of_postgres_uses_up_no_attempt(mut rig: Rig) {
    rig.outbox.outbox_poll = ms(50);
    let proxy = Proxy::to(rig.db.address()).await;
    let mut daemons = rig.relays();
    for _ in 0..2 {
        let mut connections = rig.connections("writ_platform");
        let cut_off = rig.db.options("writ_platform").port(proxy.address().port());
        connections.pool.set_connect_options(cut_off.clone());
        connections.listen = cut_off;
        daemons.consumer(&rig, connections, &[FIRST]);
    }
    let gate = rig.close_gate().await;
    rig.publish(&[Note::new(1, Act::Wait)]).await;
    rig.until_waiting_at_gate(1).await;

    proxy.cut();
    rig.publish(&Note::plain(2..20)).await;
    let failures = r#"writ_listener_failures_total{listener="platform"}"#;
    eventually("both have failed to reconnect", async || rig.metric(failures) >= Some(4.0)).await;
    drop(gate);
    proxy.heal();

    assert_each_had_one_attempt(&rig, 19).await;
}

/// Postgres is there to record a failure each time, and the handler reports each as its own.
async fn a_connection_that_is_lost_again_and_again_uses_up_no_attempt(rig: Rig) {
    let _daemons = rig.start(&[FIRST]);
    let gate = rig.close_gate().await;
    rig.publish(&[Note::new(1, Act::Wait)]).await;
    for _ in 0..6 {
        rig.until_waiting_at_gate(1).await;
        rig.sql(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                 WHERE datname = current_database() AND wait_event = 'advisory'",
        )
        .await;
    }
    drop(gate);
    assert_each_had_one_attempt(&rig, 1).await;
}

#[tokio::test]
async fn a_crash_of_postgres_uses_up_no_attempt() {
    let postgres = TestPostgres::new().await;
    let mut rig = Rig::on(postgres.database().await, Form::Plain).await;
    rig.outbox.outbox_poll = ms(50);
    let _daemons = rig.start(&[FIRST]);
    let gate = rig.close_gate().await;
    rig.publish(&[Note::new(1, Act::Wait)]).await;
    rig.until_waiting_at_gate(1).await;
    rig.publish(&Note::plain(2..20)).await;

    postgres.crash().await;
    drop(gate);
    rig.until_metric(r#"writ_listener_up{listener="platform"}"#, 0.0).await;
    postgres.start().await;

    assert_each_had_one_attempt(&rig, 19).await;
}

async fn assert_each_had_one_attempt(rig: &Rig, events: i32) {
    assert_eq!(rig.settled().await, (events.into(), 0));
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(1..=events));
    assert_eq!(rig.count("core.outbox WHERE attempts > 1 OR failure_history <> '[]'").await, 0);
}

#[test]
fn retries_wait_a_random_time_whose_bound_doubles_up_to_five_minutes() {
    for (failed_attempts, bound) in [(1, 1.0), (2, 2.0), (4, 8.0), (10, 300.0), (u32::MAX, 300.0)] {
        let draw = |_| retry_delay(failed_attempts, Duration::from_secs(1)).as_secs_f64() / bound;
        let shares: Vec<f64> = (0..2000).map(draw).collect();
        assert!(shares.iter().all(|share| *share <= 1.0));
        assert!(shares.iter().any(|share| *share < 0.1) && shares.iter().any(|share| *share > 0.9));
    }
}

#[tokio::test]
async fn a_claim_that_is_shorter_than_its_handler_is_refused_at_start() {
    let mut rig = Rig::new(Form::Plain).await;
    rig.handling.claim_timeout = NEVER;
    let refusal = Daemons::refusal(rig.consumer(&[FIRST])).await;
    assert!(matches!(refusal, SettingsError::ClaimTooShort { .. }), "{refusal}");
}
