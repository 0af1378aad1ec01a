//! What is refused when it is published, and what arrives untouched.

use serde_json::Value;
use sqlx::postgres::PgListener;
use writ_events::{MAX_PAYLOAD_BYTES, PublishError, publish};

use crate::rig::{FIRST, Note, Rig};

on_both_forms!(
    a_payload_that_cannot_be_stored_is_refused_and_the_transaction_goes_on,
    a_commit_announces_the_events_id_on_its_channel,
);

fn saying(text: impl Into<String>) -> Note {
    Note { text: text.into(), ..Note::default() }
}

async fn a_payload_that_cannot_be_stored_is_refused_and_the_transaction_goes_on(rig: Rig) {
    let room = MAX_PAYLOAD_BYTES - serde_json::to_string(&saying("")).unwrap().len();
    let mut tx = rig.worlds.begin().await.unwrap();
    let refusal = publish(&mut tx, &saying("x".repeat(room + 1))).await.unwrap_err();
    assert!(matches!(refusal, PublishError::TooLarge { .. }), "{refusal}");
    for text in ["\0", "\\\0", "a\\\\\0b"] {
        let refusal = publish(&mut tx, &saying(text)).await.unwrap_err();
        assert!(matches!(refusal, PublishError::HoldsNul { .. }), "{refusal}");
    }
    for key in [String::new(), "k".repeat(513), "\0".to_owned()] {
        let refusal = publish(&mut tx, &Note { key: Some(key), ..saying("") }).await.unwrap_err();
        assert!(matches!(refusal, PublishError::BadKey { .. }), "{refusal}");
    }

    let mut accepted = Vec::new();
    for text in ["x".repeat(room), r"\u0000".to_owned(), "'); --\u{1b}[2J 🦀".to_owned()] {
        accepted.push((publish(&mut tx, &saying(&text)).await.unwrap(), text));
    }
    tx.commit().await.unwrap();
    rig.drain(&[FIRST]).await;
    assert_eq!(rig.settled().await, (3, 0));
    for (id, text) in accepted {
        let payload: Value = serde_json::from_str(rig.event(id).await.payload.get()).unwrap();
        assert_eq!(payload["text"], text);
    }

    // The database holds the limit too.
    let direct = "SELECT core.publish(gen_random_uuid(), 'test.note', 1, NULL, NULL,
                                      to_json(repeat('x', 1048575))::text, NULL, NULL, NULL)";
    let refusal = sqlx::query(direct).execute(&rig.worlds).await.unwrap_err();
    assert!(refusal.to_string().contains("1 MiB"), "{refusal}");
}

async fn a_commit_announces_the_events_id_on_its_channel(rig: Rig) {
    let mut listener = PgListener::connect_with(&rig.owner).await.unwrap();
    listener.listen_all(["outbox_default", "outbox_gen_7"]).await.unwrap();
    for (generation, channel) in [(None, "outbox_default"), (Some(7), "outbox_gen_7")] {
        let id = rig.publish_in(generation, &[saying("")]).await[0];
        let heard = tokio::time::timeout(writ_testkit::DEADLINE, listener.recv()).await;
        let heard = heard.unwrap().unwrap();
        assert_eq!((heard.channel(), heard.payload()), (channel, id.to_string().as_str()));
        assert_eq!(rig.event(id).await.idempotency_key, id.to_string());
    }
}
