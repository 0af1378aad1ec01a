//! Partitioning a live outbox, and keeping its partitions.

use std::cell::Cell;

use writ_events::partition;

use crate::rig::{Act, FIRST, Form, Note, Rig};

const NAME_IN_THREE_MONTHS: &str =
    "'outbox_' || to_char(now() AT TIME ZONE 'UTC' + '3 months', 'YYYY_MM')";

#[tokio::test]
async fn partitioning_under_load_loses_nothing() {
    let rig = Rig::new(Form::Plain).await;
    let _daemons = rig.start(&[FIRST]);
    let dead = rig.publish(&[Note::new(-1, Act::FailTerminally)]).await[0];

    let (published, stop_at) = (Cell::new(0), Cell::new(i32::MAX));
    let publisher = async {
        while published.get() < stop_at.get() {
            rig.publish(&Note::plain([published.get()])).await;
            published.set(published.get() + 1);
        }
    };
    let operator = async {
        writ_testkit::eventually("events flow", async || published.get() >= 20).await;
        let (one, other) = tokio::join!(partition(&rig.owner), partition(&rig.owner));
        assert_ne!(one.unwrap().changed, other.unwrap().changed);
        stop_at.set(published.get() + 20);
    };
    tokio::join!(publisher, operator);

    assert_eq!(rig.settled().await, (published.get().into(), 1));
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..published.get()));
    assert_eq!(rig.event(dead).await.failure_history.len(), 1);
    assert_eq!(rig.count("pg_class WHERE relname = 'outbox' AND relkind = 'p'").await, 1);
}

#[tokio::test]
async fn the_relay_keeps_partitions_ahead_and_drops_those_that_are_past_and_empty() {
    let rig = Rig::new(Form::Partitioned).await;
    // As if no relay had run for a long time: a month is missing, and its event has overflowed.
    rig.sql(&format!(
        "DO $$ BEGIN
             EXECUTE 'DROP TABLE core.' || {NAME_IN_THREE_MONTHS};
             EXECUTE (SELECT 'DROP TABLE core.' || p FROM core.outbox_partitions() p
                      WHERE p LIKE '%before%');
         END $$;
         CREATE TABLE core.outbox_2001_01 PARTITION OF core.outbox
             FOR VALUES FROM ('2001-01-01Z') TO ('2001-02-01Z');
         CREATE TABLE core.outbox_2001_02 PARTITION OF core.outbox
             FOR VALUES FROM ('2001-02-01Z') TO ('2001-03-01Z')"
    ))
    .await;
    let ids = rig.publish(&Note::plain(0..3)).await;
    for (id, time) in ids.iter().zip(["now() + '3 months'", "'2001-02-15Z'"]) {
        rig.sql(&format!("UPDATE core.outbox SET occurred_at = {time} WHERE id = '{id}'")).await;
    }
    assert_eq!(rig.count("core.outbox_overflow").await, 2);

    let _daemons = rig.start(&[FIRST]);
    rig.until_count("core.outbox_overflow", 0).await;
    // The event of 2001 may be tombstoned as soon as it is delivered, so its effect is counted.
    rig.settled().await;
    assert_eq!(rig.effects(FIRST).await, [0, 1, 2]);
    let named = |name| format!("core.outbox_partitions() p WHERE p = {name}");
    assert_eq!(rig.count(&named(NAME_IN_THREE_MONTHS)).await, 1);
    assert_eq!(rig.count(&named("'outbox_2001_01'")).await, 0);
    assert_eq!(rig.count("core.outbox_2001_02").await, 1);
}

#[tokio::test]
async fn the_relay_lifts_the_bound_that_an_interrupted_partitioning_left() {
    let rig = Rig::new(Form::Plain).await;
    rig.sql("SELECT core.bound_outbox()").await;
    let bound = "pg_constraint WHERE conname = 'before_partitioning'";
    assert_eq!(rig.count(bound).await, 1);
    let _relays = rig.relays();
    rig.until_count(bound, 0).await;
}
