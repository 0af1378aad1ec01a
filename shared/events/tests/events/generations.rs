//! Two releases side by side, and the handover between them.

use writ_events::{Filter, Replayer, Status, hand_over, publish};

use crate::rig::{Act, FIRST, Note, Rig, ms};

on_both_forms!(
    a_generation_does_only_its_own_work,
    a_handover_moves_unfinished_work_and_sends_on_what_comes_later,
);

async fn a_generation_does_only_its_own_work(mut rig: Rig) {
    let stranded = rig.publish_in(Some(3), &Note::plain([3])).await[0];
    let _zero = rig.start(&[FIRST]);
    rig.until_metric("writ_outbox_stranded_events", 1.0).await;
    rig.generation = 1;
    let _relays_of_one = rig.relays();

    let routed = rig.publish_in(Some(1), &Note::plain([1])).await[0];
    rig.until_count("core.deliveries WHERE generation = 1", 1).await;
    rig.publish(&Note::plain([0])).await;
    rig.until_count("core.event_handled", 1).await;
    rig.drain(&[FIRST]).await;
    assert_eq!(rig.effects(FIRST).await, [0]);
    assert_eq!(rig.event(routed).await.channel, "outbox_gen_1");

    let _consumer_of_one = rig.consumer(&[FIRST]);
    rig.until_count("core.event_handled", 2).await;
    assert_eq!(rig.effects(FIRST).await, [0, 1]);
    assert_eq!(rig.event(stranded).await.summary.status, Status::Pending);
}

async fn a_handover_moves_unfinished_work_and_sends_on_what_comes_later(mut rig: Rig) {
    // Generation 0 leaves a dead letter, a routed event, a pending one and one not yet committed.
    let dead = rig.publish(&[Note::new(0, Act::FailTerminally)]).await[0];
    rig.drain(&[FIRST]).await;
    rig.publish(&Note::plain([1])).await;
    rig.drain(&[]).await;
    rig.publish(&Note::plain([2])).await;
    let mut late = rig.worlds.begin().await.unwrap();
    publish(&mut late, &Note::new(3, Act::Succeed)).await.unwrap();

    assert_eq!(hand_over(&rig.operator, Some(0), 1).await.unwrap().moved, 2);
    assert_eq!(hand_over(&rig.operator, None, 2).await.unwrap().moved, 2);
    assert_eq!(hand_over(&rig.operator, None, 2).await.unwrap().moved, 0);
    late.commit().await.unwrap();
    rig.publish_in(Some(0), &Note::plain([4])).await;
    rig.publish(&Note::plain([5])).await;
    rig.sql("UPDATE core.outbox SET payload = payload || '{\"act\": \"Succeed\"}'").await;
    let replayed = Replayer::new(rig.operator.clone()).replay(&Filter::default()).await.unwrap();
    assert_eq!(replayed[0].event_id, dead);
    assert_eq!(rig.count("core.outbox WHERE generation = 2 AND channel = 'outbox_gen_2'").await, 5);

    (rig.generation, rig.outbox.outbox_poll) = (2, ms(100));
    let two = rig.start(&[FIRST]);
    assert_eq!(rig.settled().await, (6, 0));
    assert_eq!(rig.effects(FIRST).await, Vec::from_iter(0..6));
    two.stop().await;

    // A release that is rolled back takes its work back.
    hand_over(&rig.operator, Some(2), 0).await.unwrap();
    rig.publish_in(Some(1), &Note::plain([6])).await;
    rig.drain(&[FIRST]).await;
    assert_eq!(rig.settled().await, (7, 0));
    let generations = rig.reader().generations().await.unwrap();
    let states = generations.iter().map(|each| (each.generation, each.current, each.successor));
    assert_eq!(Vec::from_iter(states), [(0, true, None), (1, false, Some(0)), (2, false, Some(0))]);
}
