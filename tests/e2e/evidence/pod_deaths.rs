//! Every answer is accounted for, however a pod ends and whatever holds up its log.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use nix::sys::signal::Signal;
use serde_json::json;
use writ_testkit::eventually;

use super::shop::{Shop, id_of, question};

/// Sends `signal` while eight clients are asking. Returns the ids of the answers that they got.
async fn answers_until(shop: &mut Shop, signal: Signal) -> BTreeSet<String> {
    let answers = Arc::new(Mutex::new(BTreeSet::new()));
    let clients = [(); 8].map(|()| {
        let (caller, answers) = (shop.caller(), Arc::clone(&answers));
        tokio::spawn(async move {
            while let Some(reply) = caller.try_decide(&question("pay", json!({"amount": 5}))).await
            {
                if reply.status == 200 {
                    assert!(
                        answers.lock().unwrap().insert(id_of(&reply.json())),
                        "an id came twice"
                    );
                }
            }
        })
    });
    eventually("they are under way", async || answers.lock().unwrap().len() > 100).await;
    shop.pod.signal(signal);
    assert_eq!(shop.pod.exited().await.success(), signal == Signal::SIGTERM);
    futures::future::try_join_all(clients).await.unwrap();
    answers.lock().unwrap().clone()
}

async fn logged_ids(shop: &Shop) -> BTreeSet<String> {
    let records = shop.exported("").await;
    records.iter().map(|record| record["decision_id"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn a_stopped_pod_logs_all_a_killed_durable_one_loses_none_and_a_killed_buffered_one_shows() {
    let mut shop = Shop::open(&[]).await;
    let answers = answers_until(&mut shop, Signal::SIGTERM).await;
    assert_eq!(logged_ids(&shop).await, answers);
    let verified = shop.json("audit verify").await;
    assert_eq!(
        (&verified["decisions"], &verified["unsealed_chains"]),
        (&json!(answers.len()), &json!(0))
    );

    shop.pod.set("decision-log", "durable");
    shop.pod.start().await;
    let answers = answers_until(&mut shop, Signal::SIGKILL).await;
    assert!(logged_ids(&shop).await.is_superset(&answers));

    // Killed before any of its records could be written.
    shop.pod.set("decision-log", "buffered");
    shop.pod.start().await;
    let stalled = shop.lock_log("SHARE").await;
    let lost = id_of(&shop.caller().decide(&question("pay", json!({"amount": 5}))).await);
    shop.pod.kill();
    let verified = shop.json("audit verify").await;
    assert_eq!((&verified["ok"], &verified["unsealed_chains"]), (&json!(true), &json!(2)));
    let unsealed = &verified["unsealed"][1];
    assert_eq!(
        (&unsealed["mode"], &unsealed["chain_id"]),
        (&json!("buffered"), &json!(lost[..16]))
    );
    drop(stalled);
}

#[tokio::test]
async fn a_pod_whose_log_is_stalled_stays_within_its_buffer_refuses_and_recovers() {
    let mut shop = Shop::open(&[("log-buffer", "1MiB")]).await;
    let caller = shop.caller();
    let stalled = shop.lock_log("SHARE").await;
    // About 64 KiB that compresses to no less than half, so the buffer holds fewer than 40.
    let bulky = || {
        let noise: String = (0..2048).map(|_| uuid::Uuid::new_v4().simple().to_string()).collect();
        question("pay", json!({"amount": 5, "noise": noise}))
    };
    let (mut answered, mut refused) = (0, 0);
    for _ in 0..60 {
        let reply = caller.try_decide(&bulky()).await.unwrap();
        if reply.status == 200 {
            answered += 1;
        } else {
            assert_eq!((reply.status, &reply.json()["reason"]), (503, &json!("LOG_FULL")));
            refused += 1;
        }
    }
    assert!(answered > 0 && refused > 20, "{answered} answered, {refused} refused");
    eventually("the gauge shows a full buffer", async || {
        let held = shop.pod.metric("writ_log_buffer_bytes", &[]).await.unwrap();
        assert!(held <= f64::from(1 << 20), "{held}");
        held > 0.0
    })
    .await;

    stalled.rollback().await.unwrap();
    eventually("it answers again", async || {
        caller.try_decide(&bulky()).await.unwrap().status == 200
    })
    .await;
    assert!(shop.pod.stop().await.success());
    assert_eq!(shop.json("audit verify").await["decisions"], answered + 1);
}
