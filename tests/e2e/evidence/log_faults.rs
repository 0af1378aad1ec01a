//! The log loses nothing in silence: to a sweep, to another writer, or to a full disk.

use serde_json::json;
use sqlx::{AssertSqlSafe, Executor};
use writ_testkit::eventually;

use super::shop::{Shop, WORLD, id_of, question};
use crate::pods::fixture::until_metric;

async fn until_counted(shop: &Shop, decisions: u32) {
    let card = format!("card {WORLD}");
    eventually("the cards have counted", async || shop.json(&card).await["decisions"] == decisions)
        .await;
}

#[tokio::test]
async fn only_the_owner_can_have_a_young_log_pruned_and_verify_shows_how_young() {
    let shop = Shop::open(&[("retention", "decision_log=0s"), ("sweep-period", "100ms")]).await;
    let (projector, db) = (&shop.system.projector, &shop.system.db);
    shop.caller().pay(1..=10).await;
    until_counted(&shop, 10).await;

    until_metric(projector, "writ_retention_floor_held", 1.0).await;
    assert_eq!(projector.log().matches("writ audit floor DURATION").count(), 1);
    for arguments in [
        "'0', '0', 1000000",
        "'-100 years', '0', NULL",
        "NULL, NULL, 1000",
        "'8 days', '-9 days', 1000",
        // Postgres ranks this above 7 days, and takes it from a date as years less.
        "'-1000 years 360100 days', '0', 1000",
    ] {
        let sweep = format!("SELECT platform.sweep_decision_log({arguments})");
        db.pool("writ_platform").execute(AssertSqlSafe(sweep)).await.unwrap();
    }
    let operator = format!("{}?options=-crole%3Dwrit_operator", db.url());
    let denied =
        shop.system.cli.with("database-url", operator).run(&["audit", "floor", "0s"]).await;
    assert!(denied.code == 1 && denied.stderr.contains("as the owner"), "{denied:?}");
    let found = shop.json("audit verify").await;
    assert_eq!(
        json!([found["decisions"], found["pruned"], found["floor_seconds"]]),
        json!([10, [], 604_800.0])
    );
    assert!(shop.text("audit verify").await.contains("pruned nothing. Its floor is 7 days."));

    shop.json("audit floor 0s").await;
    eventually("it is pruned", async || shop.json("audit verify").await["decisions"] == 0).await;
    until_metric(projector, "writ_retention_floor_held", 0.0).await;
    shop.json("audit floor 30d").await;
    let pruned = &shop.json("audit verify").await["pruned"][0];
    assert!(
        pruned["youngest_seconds"].as_f64().unwrap() < 600.0 && pruned["pruned_at"].is_string()
    );
    let text = shop.text("audit verify").await;
    assert!(text.contains("The youngest was ") && text.contains("the floor is 30 days"), "{text}");
}

#[tokio::test]
async fn a_batch_whose_place_is_taken_goes_to_a_new_chain_and_keeps_its_ids() {
    for mode in ["buffered", "durable"] {
        let mut shop = Shop::open(&[("decision-log", mode)]).await;
        let pay = async |amount: u32| {
            id_of(&shop.caller().decide(&question("pay", json!({"amount": amount}))).await)
        };
        let mut ids = vec![pay(1).await];
        shop.until_logged(1).await;
        shop.execute(
            "CREATE TEMP TABLE copy AS SELECT * FROM platform.decision_log WHERE batch = 0;
             UPDATE copy SET batch = 2;
             INSERT INTO platform.decision_log SELECT * FROM copy",
        )
        .await;

        for amount in 2..=4 {
            ids.push(pay(amount).await);
        }
        until_metric(&shop.pod, "writ_log_conflicts_total", 1.0).await;
        eventually("ids are of a new chain", async || {
            ids.push(pay(ids.len() as u32 + 1).await);
            ids[0][..16] != ids[ids.len() - 1][..16]
        })
        .await;
        assert!(shop.pod.stop().await.success());

        let exported = shop.exported("").await;
        let mut exported: Vec<_> =
            exported.iter().map(|it| it["decision_id"].as_str().unwrap()).collect();
        exported.sort_by_key(|id| ids.iter().position(|given| given == id));
        assert_eq!(exported, ids, "{mode}");
        let moved = shop.json(&format!("audit show {}", ids[1])).await;
        assert!(moved["context"]["amount"] == 2 && moved["moved_to"].is_string(), "{moved}");
        let found = shop.json_with_exit(1, "audit verify").await;
        let problems = found["problems"].as_array().unwrap();
        let conflict = problems.iter().find(|problem| problem["kind"] == "conflict").unwrap();
        assert_eq!(json!([conflict["chain_id"], conflict["batch"]]), json!([ids[0][..16], 2]));
        assert!(problems.iter().all(|problem| problem["chain_id"] == ids[0][..16]), "{found}");
    }
}

#[tokio::test]
async fn a_pod_that_refuses_for_a_full_disk_is_not_ready_and_says_why_until_there_is_room() {
    for mode in ["buffered", "durable"] {
        let shop = Shop::open(&[("decision-log", mode), ("log-buffer", "16KiB")]).await;
        // As when the disk fills: rows that are rewritten in place, such as leases, still go through.
        shop.execute(
            "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                 RAISE 'could not extend file: No space left on device' USING ERRCODE = 'disk_full';
             END $$;
             CREATE TRIGGER no_room BEFORE INSERT ON platform.decision_log EXECUTE FUNCTION no_room()",
        )
        .await;
        let reason = async || {
            let noise: String = (0..64).map(|_| format!("{:x}", rand::random::<u128>())).collect();
            let asked = question("pay", json!({"amount": 1, "noise": noise}));
            shop.caller().try_decide(&asked).await.unwrap().json()["reason"].clone()
        };
        eventually("it refuses and is not ready", async || {
            reason().await == "LOG_FULL" && !shop.pod.is_ready().await
        })
        .await;

        let said = "refuses every decision with LOG_FULL: could not extend file: No space left";
        eventually("the doctor says why", async || {
            reason().await;
            let doctor = shop.system.cli.run(&["doctor"]).await;
            doctor.code == 1 && doctor.stdout.contains(said)
        })
        .await;
        assert!(!shop.pod.is_ready().await && shop.pod.is_live().await);
        let waited = shop.json_with_exit(1, &format!("wait {WORLD}")).await;
        assert_eq!(waited["refusing"][0]["reason"], "LOG_FULL", "{waited}");

        shop.execute("DROP TRIGGER no_room ON platform.decision_log").await;
        eventually("it is ready with no request", async || shop.pod.is_ready().await).await;
        eventually("it is well", async || shop.system.cli.run(&["doctor"]).await.code == 0).await;
    }
}

#[tokio::test]
async fn a_pods_login_cannot_pass_its_batch_off_as_another_pods() {
    let shop = Shop::open(&[]).await;
    let id = id_of(&shop.caller().decide(&question("pay", json!({"amount": 1}))).await);
    shop.until_logged(1).await;
    let forgery = format!(
        "SELECT platform.append_log_batch('00000000000000aa', 'x', 'buffered', '2026-01-01', 0,
             1::smallint, now(), now(), 0, 0, false, 0, now(), '', '', '', '{{}}', '', '');
         SELECT platform.note_log_origin('00000000000000aa', '2026-01-01', '', '{}', 1, now())",
        &id[..16]
    );
    shop.system.db.pool("writ_api").execute(AssertSqlSafe(forgery)).await.unwrap();

    assert_eq!(shop.json(&format!("audit show {id}")).await["context"]["amount"], 1);
}

#[tokio::test]
async fn a_route_with_another_versions_bundles_does_not_replace_its_marks() {
    let shop = Shop::open(&[]).await;
    shop.execute("UPDATE platform.sensitive_marks SET marks = '{\"pin\": {\"path\": \"pin\"}}'")
        .await;
    let again = "INSERT INTO platform.module_routing SELECT * FROM platform.module_routing
                 ON CONFLICT DO NOTHING";
    shop.system.db.pool("writ_platform").execute(again).await.unwrap();

    assert_eq!(shop.system.count("platform.sensitive_marks WHERE marks ? 'pin'").await, 1);
}
