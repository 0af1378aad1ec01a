//! Consumers that are killed, frozen and stopped.

use nix::sys::signal::Signal;
use writ_events::Status;
use writ_testkit::eventually;

use crate::rig::{Act, FIRST, Note, Rig, ms};

on_both_forms!(
    a_consumer_killed_in_mid_batch_leaves_one_effect_for_each,
    a_frozen_consumer_loses_its_claim_and_cannot_commit_when_it_wakes,
    a_frozen_consumer_does_not_keep_its_locks,
    an_event_that_kills_its_process_becomes_a_dead_letter_alone,
    on_sigterm_a_slow_handlers_event_goes_to_a_peer_at_once,
);

/// In place of waiting for the claim timeout, which a slow machine could reach by itself.
const END_CLAIMS: &str = "UPDATE core.deliveries SET claimed_until = now() WHERE claim IS NOT NULL";

/// Publishes ten notes, of which the sixth does `act`, and routes them.
async fn route_batch_with(rig: &Rig, act: Act) -> uuid::Uuid {
    let mut notes = Note::plain(0..10);
    notes[5].act = act;
    let id = rig.publish(&notes).await[5];
    rig.drain(&[]).await;
    id
}

async fn a_consumer_killed_in_mid_batch_leaves_one_effect_for_each(rig: Rig) {
    let gate = rig.close_gate().await;
    route_batch_with(&rig, Act::Wait).await;
    let victim = rig.child_consumer();
    rig.until_waiting_at_gate(1).await;
    drop(victim);
    drop(gate);

    rig.sql(END_CLAIMS).await;
    let _peers = rig.start(&[FIRST]);
    assert_eq!(rig.settled().await, (10, 0));
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..10));
}

async fn a_frozen_consumer_loses_its_claim_and_cannot_commit_when_it_wakes(rig: Rig) {
    let gate = rig.close_gate().await;
    rig.publish(&[Note::new(1, Act::Wait)]).await;
    rig.drain(&[]).await;
    let mut sleeper = rig.child_consumer();
    rig.until_waiting_at_gate(1).await;
    sleeper.signal(Signal::SIGSTOP);
    drop(gate);

    rig.sql(END_CLAIMS).await;
    let peers = rig.start(&[FIRST]);
    assert_eq!(rig.settled().await, (1, 0));
    peers.stop().await;

    // With the dedup row gone, only the lost claim stands between the sleeper and a second effect.
    rig.sql("DELETE FROM core.event_handled").await;
    let open = "pg_stat_activity WHERE datname = current_database() AND backend_xid IS NOT NULL";
    rig.until_count(open, 1).await;
    sleeper.signal(Signal::SIGCONT);
    rig.until_count(open, 0).await;
    assert_eq!(rig.effects(FIRST).await, [1]);
    assert_eq!(sleeper.exit_status(), None);
}

async fn a_frozen_consumer_does_not_keep_its_locks(mut rig: Rig) {
    // A peer's effect has to wait for the sleeper's transaction to end.
    rig.sql("CREATE UNIQUE INDEX ON test.effects (number)").await;
    let gate = rig.close_gate().await;
    rig.publish(&[Note::new(1, Act::Wait)]).await;
    rig.drain(&[]).await;
    let unhurried = rig.handling.clone();
    (rig.handling.handler_timeout, rig.handling.claim_timeout) = (ms(999), ms(1000));
    let sleeper = rig.child_consumer();
    rig.until_waiting_at_gate(1).await;
    sleeper.signal(Signal::SIGSTOP);
    drop(gate);

    rig.handling = unhurried;
    let _peers = rig.start(&[FIRST]);
    assert_eq!(rig.settled().await, (1, 0));
    assert_eq!(rig.effects(FIRST).await, [1]);
}

async fn an_event_that_kills_its_process_becomes_a_dead_letter_alone(rig: Rig) {
    let killer = route_batch_with(&rig, Act::KillProcess).await;
    let (mut consumer, mut deaths) = (rig.child_consumer(), 0);
    eventually("every delivery has ended", async || {
        if consumer.exit_status().is_some() {
            deaths += 1;
            rig.sql(END_CLAIMS).await;
            consumer = rig.child_consumer();
        }
        rig.count("core.deliveries").await == 0
    })
    .await;

    assert_eq!(rig.effects(FIRST).await, [0, 1, 2, 3, 4, 6, 7, 8, 9]);
    assert_eq!(rig.count("core.outbox WHERE failure_history <> '[]'").await, 1);
    let event = rig.event(killer).await;
    assert_eq!((event.summary.status, event.summary.attempts), (Status::Failed, 5));
    assert!(event.summary.last_error.unwrap().contains("the process died"));
    assert_eq!(deaths, 6, "once in its batch, which is not held against it, and then five times");
}

/// Claims here last for hours and nobody polls, so only a hand-back that wakes the peer will do.
async fn on_sigterm_a_slow_handlers_event_goes_to_a_peer_at_once(rig: Rig) {
    let gate = rig.close_gate().await;
    let id = rig.publish(&[Note::new(1, Act::Wait)]).await[0];
    rig.drain(&[]).await;
    let mut leaving = rig.child_consumer();
    rig.until_waiting_at_gate(1).await;
    let _peers = rig.start(&[FIRST]);
    rig.until_metric(r#"writ_listener_up{listener="platform"}"#, 1.0).await;

    leaving.signal(Signal::SIGTERM);
    assert!(leaving.exited().await.success());
    drop(gate);

    assert_eq!(rig.settled().await, (1, 0));
    assert_eq!(rig.effects(FIRST).await, [1]);
    assert!(rig.event(id).await.failure_history.is_empty());
}
