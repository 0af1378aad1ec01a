//! The system card.

use serde_json::json;
use writ_testkit::{eventually, eventually_some};

use super::shop::{Shop, WORLD, question};

#[tokio::test]
async fn the_cards_totals_equal_the_requests_sent_across_a_killed_projector() {
    let mut shop = Shop::open(&[]).await;
    let (caller, show) = (shop.caller(), format!("card {WORLD}"));
    caller.pay(1..=150).await;
    eventually("they are counted", async || shop.json(&show).await["decisions"] == 150).await;

    // It dies in the middle of counting the next ones: its cursor has moved, its tally has not.
    let pool = shop.system.db.owner_pool();
    let mut stalled = pool.begin().await.unwrap();
    sqlx::query("LOCK platform.decision_tallies IN SHARE MODE")
        .execute(&mut *stalled)
        .await
        .unwrap();
    caller.pay(1..=150).await;
    let waiting = "SELECT EXISTS (SELECT FROM pg_stat_activity
                   WHERE datname = current_database() AND wait_event = 'relation')";
    eventually("it is counting", async || {
        sqlx::query_scalar(waiting).fetch_one(&pool).await.unwrap()
    })
    .await;
    shop.system.projector.kill();
    stalled.rollback().await.unwrap();
    caller.decide(&question("pay", json!({}))).await;
    shop.execute("UPDATE core.deliveries SET claimed_until = now() WHERE claim IS NOT NULL").await;
    shop.system.projector.start().await;

    eventually_some("all are counted", async || {
        shop.json(&show).await["decisions"].as_u64().filter(|decisions| *decisions >= 301)
    })
    .await;
    shop.system.settled().await;
    let card = shop.json(&show).await;
    assert_eq!((&card["decisions"], &card["active_version"]), (&json!(301), &json!(1)));
    assert_eq!(card["statuses"], json!({"GREEN": 200, "GREEN_SKIP": 0, "YELLOW": 1, "RED": 100}));
    let hits = json!([
        {"rule_id": "too-much", "hits": 100, "in_active_version": true},
        {"rule_id": "ratio", "hits": 0, "in_active_version": true},
    ]);
    assert_eq!(card["actions"]["pay"]["rules"], hits);
    assert_eq!(card["version_card"]["actions"]["verify"]["rules_by_tier"]["T1"], 1);

    let mut latencies: Vec<f64> = shop
        .exported("")
        .await
        .iter()
        .map(|record| record["latency_seconds"].as_f64().unwrap())
        .collect();
    latencies.sort_by(f64::total_cmp);
    for (name, rank) in [("p50_seconds", 151), ("p95_seconds", 286), ("p99_seconds", 298)] {
        let ratio = card["latency"][name].as_f64().unwrap() / latencies[rank - 1];
        assert!((ratio - 1.0).abs() <= 0.032, "{name} is {ratio} of the exact one");
    }

    let over_http = caller.send("GET", "/v1/worlds/acme/shop/card", Vec::new()).await.unwrap();
    assert_eq!(over_http.json(), card);
    let text = shop.text(&show).await;
    let red = text.lines().find(|line| line.trim_start().starts_with("RED")).unwrap();
    assert_eq!((red.matches('█').count(), red.ends_with("100  33.2%")), (10, true), "{text}");
    assert_eq!(shop.json_with_exit(1, "card acme/other").await["error"]["kind"], "not_found");
}
