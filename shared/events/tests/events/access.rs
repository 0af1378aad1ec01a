//! A context publishes, sees, replays and handles only what is its own.

use sqlx::{AssertSqlSafe, PgPool};
use writ_events::{Context, Filter, Reader, Replayer, publish};

use crate::rig::{FIRST, Note, Reply, Rig};

on_both_forms!(
    a_context_sees_and_replays_only_its_own_events,
    a_role_can_neither_publish_nor_handle_for_another,
);

async fn a_context_sees_and_replays_only_its_own_events(rig: Rig) {
    let platform = rig.db.pool("writ_platform");
    let note = rig.publish(&Note::plain([1])).await[0];
    let reply = publish(&mut platform.acquire().await.unwrap(), &Reply {}).await.unwrap();
    rig.sql("UPDATE core.outbox SET status = 'failed'").await;

    let everything = Filter::default();
    assert_eq!(rig.reader().stats(None).await.unwrap().failed, 2);
    assert_eq!(rig.reader().stats(Some(Context::Worlds)).await.unwrap().failed, 1);
    assert_eq!(rig.reader().list(&everything, 10).await.unwrap().len(), 2);

    for (pool, own, other) in [(&rig.worlds, note, reply), (&platform, reply, note)] {
        rig.sql("UPDATE core.outbox SET status = 'failed'").await;
        let reader = Reader::new(pool.clone());
        assert_eq!(reader.stats(None).await.unwrap().failed, 1);
        assert!(reader.show(other).await.unwrap().is_none());

        let by_id = sqlx::query("SELECT core.replay_events($1)").bind([other]);
        assert!(by_id.fetch_all(pool).await.unwrap().is_empty());
        let replayed = Replayer::new(pool.clone()).replay(&everything).await.unwrap();
        assert_eq!(Vec::from_iter(replayed.iter().map(|event| event.event_id)), [own]);
        assert_eq!(rig.count("core.outbox WHERE status = 'failed'").await, 1);
    }
}

async fn a_role_can_neither_publish_nor_handle_for_another(rig: Rig) {
    rig.publish(&Note::plain([1])).await;
    rig.drain(&[]).await;

    let publish_note =
        "core.publish(gen_random_uuid(), 'test.note', 1, NULL, NULL, '{}', NULL, NULL, NULL)";
    for role in ["writ_platform", "writ_api", "writ_relay", "writ_operator"] {
        assert_denied(&rig.db.pool(role), publish_note).await;
    }
    let claim = format!("gen_random_uuid(), '{FIRST}'");
    let handling = [
        format!(
            "core.claim_deliveries(NULL, 0, '{{{FIRST}}}', '{{test.note}}', '{{1}}', '1h', true)"
        ),
        format!("core.finish_deliveries({claim}, '{{}}', '{{}}', '{{}}')"),
        format!("core.fail_delivery({claim}, gen_random_uuid(), 'terminal', '', NULL)"),
        format!("core.release_deliveries({claim}, '{{}}', false, '0')"),
    ];
    for role in ["writ_worlds", "writ_api", "writ_relay", "writ_operator"] {
        let pool = rig.db.pool(role);
        for call in &handling {
            assert_denied(&pool, call).await;
        }
    }
    for call in
        ["core.route_events(0, 1)", "core.hand_over(0, 1)", "core.sweep_outbox('0', '0', 1)"]
    {
        assert_denied(&rig.worlds, call).await;
    }
    assert_denied(&rig.operator, "core.partition_outbox(now())").await;
    assert_eq!(rig.count("core.deliveries WHERE claim IS NULL").await, 1);
}

async fn assert_denied(pool: &PgPool, call: &str) {
    let refusal = sqlx::query(AssertSqlSafe(format!("SELECT {call}"))).execute(pool).await;
    let refusal = refusal.expect_err(call).into_database_error().unwrap();
    assert_eq!(refusal.code().as_deref(), Some("42501"), "{call}: {refusal}");
}
