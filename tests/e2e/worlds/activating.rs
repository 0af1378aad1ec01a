//! Activation, rollback, revocation, their history, and what mends their projections.

use serde_json::{Value, json};
use writ_testkit::eventually;

use super::desk::{Desk, SHOP, each, source};
use crate::harness::System;

fn pointer(activated: &Value) -> [u64; 2] {
    ["version", "activation"].map(|field| activated[field].as_u64().unwrap())
}

#[tokio::test]
async fn a_rollback_skips_what_was_never_active_or_is_revoked() {
    let desk = Desk::new().await;
    desk.save(100);
    let unsigned = desk.refused("publish shop --activate", "not_approved").await;
    assert_eq!(unsigned["version"], 1);
    desk.refused(&format!("rollback {SHOP}"), "no_active_version").await;
    desk.refused(&format!("activate {SHOP} 9"), "not_found").await;
    assert_eq!(pointer(&desk.release(100).await), [1, 1]);
    assert_eq!(pointer(&desk.release(100).await), [1, 1]);
    desk.save(200);
    desk.run("publish shop --approve").await;
    desk.release(300).await;
    assert_eq!(pointer(&desk.release(400).await), [4, 3]);

    desk.refused(&format!("revoke {SHOP} 4"), "active").await;
    desk.run(&format!("revoke {SHOP} 3 --reason leaks --actor ada")).await;
    assert_eq!(pointer(&desk.run(&format!("rollback {SHOP}")).await), [1, 4]);
    desk.refused(&format!("rollback {SHOP}"), "no_earlier_version").await;
    for command in ["activate", "approve"] {
        desk.refused(&format!("{command} {SHOP} 3"), "revoked").await;
    }
    assert_eq!(desk.run(&format!("revoke {SHOP} 3")).await["changed"], false);

    let listed = desk.run(&format!("versions {SHOP}")).await;
    assert_eq!(each(&listed["versions"], "active"), json!([true, false, false, false]));
    assert_eq!(each(&listed["versions"], "revoked"), json!([false, false, true, false]));
    let history = listed["history"].as_array().unwrap();
    let told = history.iter().map(|entry| {
        let [operation, actor] = ["operation", "actor"].map(|it| entry[it].as_str().unwrap());
        format!("{actor} {operation} {}", entry["version"])
    });
    let last = ["publish 4", "approve 4", "activate 4"].map(|it| format!("tester {it}"));
    assert_eq!(
        told.skip(8).collect::<Vec<_>>().join(", "),
        last.join(", ") + ", ada revoke 3, tester rollback 1"
    );
    assert_eq!(history[11]["detail"], "leaks");
    assert!(
        history.is_sorted_by_key(|entry| entry["occurred_at"].as_str().unwrap()[..19].to_owned())
    );
}

#[tokio::test]
async fn a_rollback_skips_what_was_rolled_back_from_until_that_is_activated_again() {
    let desk = Desk::new().await;
    let rollback = async || desk.run(&format!("rollback {SHOP}")).await["version"].clone();
    let activate = async |version: u32| desk.run(&format!("activate {SHOP} {version}")).await;
    desk.release(100).await;
    desk.release(200).await;
    assert_eq!(rollback().await, 1);
    desk.release(300).await;
    assert_eq!(rollback().await, 1, "2 is known to be bad");

    activate(2).await;
    activate(3).await;
    assert_eq!(rollback().await, 2, "someone has chosen it since");

    // Going back by hand is a rollback too, and a restore forgets none.
    activate(1).await;
    desk.run("restored").await;
    activate(3).await;
    assert_eq!(rollback().await, 1);
}

#[tokio::test]
async fn with_expect_activation_a_retry_does_not_move_twice() {
    let desk = Desk::new().await;
    for limit in [100, 200, 300] {
        desk.release(limit).await;
    }
    let rollback = format!("rollback {SHOP} --expect-activation 3");
    let (one, other) = tokio::join!(desk.run(&rollback), desk.run(&rollback));
    assert_eq!([pointer(&one), pointer(&other)], [[2, 4]; 2]);
    assert_ne!(one["changed"], other["changed"]);
    desk.refused(&format!("rollback {SHOP} --expect-activation 2"), "conflict").await;
    desk.refused(&format!("activate {SHOP} 3 --expect-activation 3"), "conflict").await;

    let activate = format!("activate {SHOP} 3 --expect-activation 4");
    for _ in 0..2 {
        assert_eq!(pointer(&desk.run(&activate).await), [3, 5]);
    }
    desk.refused(&rollback, "conflict").await;
    desk.refused(&format!("rollback {SHOP} --expect-activation 4"), "conflict").await;
}

#[tokio::test]
async fn a_change_that_is_not_confirmed_exits_with_3_and_says_what_was_done() {
    let desk = Desk::new().await;
    desk.save(100);
    let publish = ["publish", "shop", "--approve", "--activate", "--wait", "--timeout", "1ms"];
    assert_eq!(pointer(&desk.cli.json_with_exit(3, &publish).await), [1, 1]);
    let waited = desk.cli.json_with_exit(3, &["wait", SHOP, "--timeout", "1ms"]).await;
    assert_eq!((pointer(&waited), &waited["error"]["kind"]), ([1, 1], &json!("unconfirmed")));
}

#[tokio::test]
async fn a_wait_that_loses_its_connection_goes_on_under_the_right_role() {
    let mut system = System::start().await;
    let desk = Desk::of(&system);
    desk.save(100);
    desk.run("publish shop --approve").await;
    system.relay.stop().await;

    let cut = "(SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                WHERE datname = current_database() AND application_name = 'writ'
                  AND query LIKE '%platform.change_counter%') AS cut";
    let activate = format!("activate {SHOP} 1 --wait");
    let (activated, ()) = tokio::join!(desk.run(&activate), async {
        eventually("the command waits", async || desk.count(cut).await > 0).await;
        system.relay.start().await;
    });
    assert_eq!((pointer(&activated), &activated["pods"]), ([1, 1], &json!(0)));
}

#[tokio::test]
async fn a_resync_restates_each_version_as_its_events_told_it() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    desk.release(100).await;
    desk.release(200).await;
    desk.run(&format!("revoke {SHOP} 1 --reason old")).await;
    desk.cli.write("bank/world.yaml", source("bank", 100));
    desk.run("publish bank").await;
    desk.run(&format!("resync {SHOP}")).await;
    let _uploader = system.uploader().started().await;
    system.settled().await;

    let sent = async |kind: &str, version: u32| {
        let about = "coalesce(payload -> 'published', payload)";
        desk.select(&format!(
            "SELECT payload FROM core.outbox WHERE event_type LIKE '%{kind}'
                 AND {about} @> '{{\"domain\": \"shop\", \"world_model_version\": {version}}}'"
        ))
        .await
    };
    let mut active = sent("activated", 2).await;
    assert_eq!(active.as_object_mut().unwrap().remove("signers"), Some(json!([desk.public_key])));
    for version in [1, 2] {
        let expected = json!({
            "published": sent("version_published", version).await,
            "approvals": [sent("approved", version).await],
            "revocation": sent("revoked", version).await,
            "card": sent("card.published", version).await,
            "active": active,
        });
        assert_eq!(sent("restated", version).await, expected);
    }
    assert_eq!(desk.count("core.outbox WHERE event_type LIKE '%restated'").await, 2);
}

#[tokio::test]
async fn after_restored_no_number_is_given_out_twice() {
    let desk = Desk::new().await;
    desk.release(100).await;
    let restored = desk.run("restored").await;
    let floor = restored["floor"].as_u64().unwrap();
    assert!(floor > 1_000_000 && restored["reminder"].as_str().unwrap().contains("revoked"));
    assert_eq!(pointer(&restored["worlds"][0]), [1, floor + 1]);
    assert_eq!(pointer(&desk.release(200).await), [floor + 1, floor + 2]);
    assert_eq!(pointer(&desk.run(&format!("rollback {SHOP}")).await), [1, floor + 3]);

    // A second restore, from a backup that is older than the world itself.
    desk.execute("TRUNCATE worlds.worlds CASCADE; UPDATE worlds.numbering SET floor = 0").await;
    desk.run("restored").await;
    let [version, activation] = pointer(&desk.release(300).await);
    assert!(version > floor + 1 && activation > floor + 3, "{version} {activation} {floor}");
}
