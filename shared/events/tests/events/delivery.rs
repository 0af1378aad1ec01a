//! Each event reaches each subscriber, and has its effect once. Nothing here polls, so every test
//! also shows that the notifications arrive.

use writ_events::{Status, publish};

use crate::rig::{Act, FIRST, Note, Reply, Rig, SECOND};

on_both_forms!(
    every_subscriber_gets_every_event_once,
    events_with_one_key_have_one_effect,
    two_handlers_that_finish_at_the_same_instant_settle_the_row,
    a_consumer_leaves_alone_the_deliveries_of_a_handler_that_it_does_not_know,
    a_late_commit_is_delivered_and_a_rollback_never_is,
    rows_that_were_changed_by_hand_jam_nothing,
);

async fn every_subscriber_gets_every_event_once(rig: Rig) {
    rig.subscribe(SECOND, "test.note").await;
    // Addressed to worlds, so a subscriber in platform gets none.
    rig.subscribe(FIRST, "test.reply").await;
    publish(&mut rig.owner.acquire().await.unwrap(), &Reply {}).await.unwrap();
    rig.publish(&Note::plain(0..150)).await;

    let daemons = rig.start(&[FIRST, SECOND]);
    for number in 150..200 {
        rig.publish(&Note::plain([number])).await;
    }
    assert_eq!(rig.settled().await, (201, 0));
    daemons.stop().await;

    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..200));
    assert_eq!(rig.effects(SECOND).await, Vec::from_iter(0..200));
    assert_eq!(rig.count("core.event_handled").await, 400);
    assert_eq!(rig.count("core.outbox WHERE delivered_at IS NULL").await, 0);
}

async fn events_with_one_key_have_one_effect(rig: Rig) {
    let keyed = |number, act| Note { key: Some(format!("key {number}")), ..Note::new(number, act) };
    let _daemons = rig.start(&[FIRST]);

    // In one batch, and then after the first has committed.
    for _ in 0..2 {
        rig.publish(&[keyed(1, Act::Succeed), keyed(1, Act::Succeed)]).await;
        rig.settled().await;
    }
    // In two transactions that both run the handler before either commits.
    let gate = rig.close_gate().await;
    for waiting in 1..=2 {
        rig.publish(&[keyed(2, Act::Wait)]).await;
        rig.until_waiting_at_gate(waiting).await;
    }
    drop(gate);

    assert_eq!(rig.settled().await, (6, 0));
    assert_eq!(rig.effects(FIRST).await, [1, 2]);
    assert_eq!(rig.count("core.outbox WHERE last_error IS NOT NULL").await, 0);
}

async fn two_handlers_that_finish_at_the_same_instant_settle_the_row(rig: Rig) {
    rig.subscribe(SECOND, "test.note").await;
    let _daemons = rig.start(&[FIRST, SECOND]);
    let gate = rig.close_gate().await;
    let id = rig.publish(&[Note::new(1, Act::Wait)]).await[0];
    rig.until_waiting_at_gate(2).await;

    // Both get as far as settling, and neither can see that the other has finished.
    let mut row = rig.owner.begin().await.unwrap();
    sqlx::query("SELECT FROM core.outbox FOR UPDATE").execute(&mut *row).await.unwrap();
    drop(gate);
    let settling = "pg_stat_activity WHERE datname = current_database()
                    AND wait_event_type = 'Lock' AND query LIKE '%finish_deliveries%'";
    rig.until_count(settling, 2).await;
    drop(row);

    assert_eq!(rig.settled().await, (1, 0));
    assert!(rig.event(id).await.delivered_at.is_some());
}

async fn a_consumer_leaves_alone_the_deliveries_of_a_handler_that_it_does_not_know(rig: Rig) {
    rig.subscribe(SECOND, "test.note").await;
    let _old_release = rig.start(&[FIRST]);
    let id = rig.publish(&Note::plain([1])).await[0];
    rig.until_count("core.event_handled", 1).await;
    // Nor does it take a type that only a later release has taught this handler.
    rig.sql("INSERT INTO core.deliveries (event_id, occurred_at, due_at, generation, handler,
                                          event_type, source)
             VALUES (gen_random_uuid(), now(), now(), 0, 'platform.first', 'test.note.v2', 'worlds')")
        .await;
    rig.drain(&[FIRST]).await;

    assert_eq!(rig.event(id).await.summary.status, Status::InFlight);
    assert_eq!(rig.count("core.deliveries WHERE claim IS NULL AND attempts = 0").await, 2);

    rig.sql("DELETE FROM core.deliveries WHERE event_type = 'test.note.v2'").await;
    let _new_release = rig.consumer(&[FIRST, SECOND]);
    assert_eq!(rig.settled().await, (1, 0));
    assert_eq!((rig.effects(FIRST).await, rig.effects(SECOND).await), (vec![1], vec![1]));
}

async fn a_late_commit_is_delivered_and_a_rollback_never_is(rig: Rig) {
    let _daemons = rig.start(&[FIRST]);
    let mut late = rig.worlds.begin().await.unwrap();
    publish(&mut late, &Note::new(0, Act::Succeed)).await.unwrap();
    let mut undone = rig.worlds.begin().await.unwrap();
    publish(&mut undone, &Note::new(-1, Act::Succeed)).await.unwrap();

    rig.publish(&Note::plain(1..30)).await;
    assert_eq!(rig.settled().await, (29, 0));
    undone.rollback().await.unwrap();
    late.commit().await.unwrap();

    assert_eq!(rig.settled().await, (30, 0));
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..30));
}

async fn rows_that_were_changed_by_hand_jam_nothing(rig: Rig) {
    rig.publish(&Note::plain([1])).await;
    rig.drain(&[]).await;
    rig.sql("DELETE FROM core.outbox").await;
    rig.drain(&[FIRST]).await;
    assert_eq!(rig.settled().await, (0, 0));

    // Made pending again, first while it is in flight and then once it is delivered.
    rig.publish(&Note::plain([2])).await;
    rig.drain(&[]).await;
    for _ in 0..2 {
        rig.sql("UPDATE core.outbox SET status = 'pending'").await;
        rig.drain(&[FIRST]).await;
        assert_eq!(rig.settled().await, (1, 0));
    }
    assert_eq!(rig.effects(FIRST).await, [2]);
}
