//! An urgent event waits behind no other work, in the relay or in a consumer.

use sqlx::PgConnection;
use tokio_util::sync::CancellationToken;
use writ_events::{Consumer, Context, Envelope, Handler, HandlerError, Handlers, Pace, hand_over};

use crate::rig::{Act, Daemons, FIRST, Note, Rig, SECOND, handlers};

on_both_forms!(
    an_urgent_event_passes_a_backlog_on_which_the_relay_is_stuck,
    an_urgent_event_keeps_its_place_across_a_handover,
    an_urgent_event_that_is_routed_in_its_turn_leaves_no_hint,
    an_urgent_handler_runs_while_others_hold_every_transaction,
);

const MAKE_NOTES_URGENT: &str = "INSERT INTO core.urgent_event_types VALUES ('test.note')";

/// A hundred older events, of which only the first ten can be routed while the gate is closed.
const BACKLOG: &str = "
    INSERT INTO core.outbox (id, occurred_at, event_type, source, payload, idempotency_key)
    SELECT gen_random_uuid(), now() - (200 - n) * interval '1 s', 'test.reply', 'platform',
           to_jsonb(n), n
    FROM generate_series(1, 100) n;
    CREATE FUNCTION test.wait() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(7); RETURN NULL; END';
    CREATE TRIGGER wait AFTER UPDATE OF status ON core.outbox FOR EACH ROW
        WHEN (NEW.event_type = 'test.reply' AND NEW.payload > '10') EXECUTE FUNCTION test.wait()";

fn one_relay(rig: &Rig) -> Daemons {
    let mut daemons = rig.consumer(&[FIRST]);
    daemons.relay(rig, rig.connections("writ_relay"));
    daemons
}

async fn an_urgent_event_passes_a_backlog_on_which_the_relay_is_stuck(rig: Rig) {
    rig.sql(MAKE_NOTES_URGENT).await;
    rig.sql(BACKLOG).await;
    let gate = rig.close_gate().await;
    rig.publish(&Note::plain(0..120)).await;
    let _daemons = one_relay(&rig);
    rig.until_waiting_at_gate(1).await;
    rig.until_count("test.effects", 120).await;
    rig.publish(&Note::plain([120])).await;
    rig.until_count("test.effects", 121).await;
    assert_eq!(rig.count("core.outbox WHERE status = 'pending'").await, 90);

    drop(gate);
    assert_eq!(rig.settled().await, (221, 0));
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..=120));
    assert_eq!(rig.count("core.urgent_events").await, 0);
}

async fn an_urgent_event_keeps_its_place_across_a_handover(mut rig: Rig) {
    rig.sql(MAKE_NOTES_URGENT).await;
    rig.sql(BACKLOG).await;
    let _gate = rig.close_gate().await;
    rig.publish(&Note::plain([1])).await;
    hand_over(&rig.operator, Some(0), 1).await.unwrap();
    rig.generation = 1;
    let _daemons = one_relay(&rig);
    rig.until_count("test.effects", 1).await;
}

/// A relay of release 0.1 routes in no other way.
async fn an_urgent_event_that_is_routed_in_its_turn_leaves_no_hint(rig: Rig) {
    rig.sql(MAKE_NOTES_URGENT).await;
    rig.publish(&Note::plain(0..3)).await;
    assert_eq!(rig.count("core.urgent_events").await, 3);
    rig.drain(&[FIRST]).await;
    assert_eq!(rig.effects(FIRST).await, [0, 1, 2]);
    assert_eq!(rig.count("core.urgent_events").await, 0);
}

struct Prompt;

impl Handler<Note> for Prompt {
    async fn handle(&self, tx: &mut PgConnection, _: &Envelope<Note>) -> Result<(), HandlerError> {
        Ok(sqlx::query("INSERT INTO test.effects DEFAULT VALUES").execute(tx).await.map(drop)?)
    }
}

async fn an_urgent_handler_runs_while_others_hold_every_transaction(rig: Rig) {
    rig.subscribe(SECOND, "test.note").await;
    rig.subscribe("platform.prompt", "test.note").await;
    let urgent = Handlers::new().on::<Note>("platform.prompt", Prompt).at(Pace::Urgent);
    let consumer = Consumer::new(
        rig.connections("writ_platform"),
        Context::Platform,
        handlers(&[FIRST, SECOND]).merge(urgent),
        rig.outbox.clone(),
        rig.handling.clone(),
    );
    let (_relays, shutdown) = (rig.relays(), CancellationToken::new());
    let _stop = shutdown.clone().drop_guard();
    tokio::spawn(consumer.run(shutdown));

    let gate = rig.close_gate().await;
    for (number, waiting) in [(1, 2), (2, 4), (3, 4)] {
        rig.publish(&[Note::new(number, Act::Wait)]).await;
        rig.until_count("test.effects", number.into()).await;
        rig.until_waiting_at_gate(waiting).await;
    }
    drop(gate);
    assert_eq!(rig.settled().await, (3, 0));
    assert_eq!(rig.count("test.effects").await, 9);
}
