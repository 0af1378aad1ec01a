//! A signer is not tricked by the database.

use serde_json::{Value, json};
use writ_bundle::{Bundle, ContentHash};
use writ_daemon::lend;

use super::desk::{Desk, SHOP, source};

async fn bundle(desk: &Desk, hash: &Value) -> Bundle {
    let key = hash.as_str().unwrap().parse::<ContentHash>().unwrap().bundle_key();
    let mut connection = lend(&desk.owner).await.unwrap();
    Bundle::decode(&writ_store::get(&mut connection, &key).await.unwrap().unwrap()).unwrap()
}

/// Makes the shop's row for `version` name another bundle for `pay`.
async fn point_pay_at(desk: &Desk, version: u32, hash: &Value) {
    desk.execute(&format!(
        "UPDATE worlds.versions SET actions = jsonb_set(actions, '{{pay,content_hash}}', '{hash}')
         WHERE version = {version}
             AND world_id = (SELECT id FROM worlds.worlds WHERE domain = 'shop')"
    ))
    .await;
}

#[tokio::test]
async fn approve_shows_the_change_and_several_keys_may_sign() {
    let desk = Desk::new().await;
    desk.release(100).await;
    desk.save(200);
    desk.run("publish shop").await;
    let shown = desk.text(&format!("approve {SHOP} 2")).await;
    for part in ["from the active version, 1", "> 100", "> 200", "No backtest", &desk.public_key] {
        assert!(shown.contains(part), "{part}: {shown}");
    }
    assert_eq!(desk.run(&format!("approve {SHOP} 2")).await["changed"], false);

    // A new key has no reason to believe the active version, unless it is told of the old key.
    let new = desk.run("approver keygen new.key").await;
    let by_new = format!("approve {SHOP} 2 --approver-key new.key");
    assert_eq!(desk.run(&by_new).await["compared_with"], Value::Null);
    let told = desk.run(&format!("{by_new} --trusted-keys {}", desk.public_key)).await;
    assert_eq!(told["compared_with"], 1);
    let listed = desk.run(&format!("versions {SHOP}")).await;
    assert_eq!(listed["versions"][1]["signers"], json!([desk.public_key, new["public_key"]]));
}

#[tokio::test]
async fn approve_signs_no_bundle_but_the_one_whose_rules_it_shows() {
    let desk = Desk::new().await;
    desk.cli.write("bank/world.yaml", source("bank", 100));
    let foreign = desk.run("publish bank").await["actions"].clone();
    desk.save(9000);
    let lax = desk.run("publish shop").await["actions"].clone();
    desk.save(100);
    let strict = desk.run("publish shop").await["actions"].clone();

    // The strict rule's text, in front of the lax rule's code.
    let wasm = bundle(&desk, &lax["pay"]).await.wasm;
    let forged = Bundle { wasm, ..bundle(&desk, &strict["pay"]).await }.encode();
    let forged_hash = ContentHash::of(&forged);
    writ_store::put(&desk.owner, &forged_hash.bundle_key(), &forged).await.unwrap();
    let garbled = ContentHash::of(b"one thing");
    writ_store::put(&desk.owner, &garbled.bundle_key(), b"another").await.unwrap();

    for (hash, fault) in [
        (&json!(forged_hash), "not what this release builds"),
        (&json!(garbled), "does not have the hash"),
        (&json!(ContentHash::of(b"nothing")), "is missing"),
        (&foreign["pay"], "acme/bank"),
        (&strict["refund"], "refund"),
    ] {
        point_pay_at(&desk, 2, hash).await;
        let failure = desk.refused(&format!("approve {SHOP} 2"), "integrity").await;
        assert!(failure["error"]["message"].as_str().unwrap().contains(fault), "{failure}");
    }
    assert_eq!(desk.count("worlds.approvals").await, 0);

    // A publisher signs what it built, whatever the newest version's row says.
    let own = desk.run("publish shop --approve").await;
    assert_eq!((&own["version"], &own["actions"]), (&json!(3), &strict));
}

#[tokio::test]
async fn a_change_cannot_be_hidden_by_forging_the_active_version() {
    let desk = Desk::new().await;
    desk.release(100).await;
    desk.save(9000);
    let lax = desk.run("publish shop").await;
    point_pay_at(&desk, 1, &lax["actions"]["pay"]).await;

    let shown = desk.text(&format!("approve {SHOP} 2")).await;
    assert!(shown.contains("All rules") && shown.contains("> 9000"), "{shown}");
}
