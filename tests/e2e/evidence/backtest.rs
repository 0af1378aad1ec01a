//! `writ backtest`, and the task behind it.

use chrono::Utc;
use serde_json::{Value, json};
use writ_testkit::eventually_some;

use super::shop::{Shop, WORLD, question, source};

fn counts(report: &Value) -> [u64; 3] {
    ["replayed", "changed", "not_replayable"].map(|field| report[field].as_u64().unwrap())
}

#[tokio::test]
async fn a_backtest_reports_exactly_the_decisions_that_would_change() {
    let shop = Shop::open(&[]).await;
    let amounts: Vec<u32> = (0..498).map(|number| number * 7919 % 211).collect();
    let ids = shop.caller().pay(amounts.iter().copied()).await;
    for context in [json!({"amount": 2}), json!({"amount": 2, "iban": "7"})] {
        shop.caller().decide(&question("verify", context.clone())).await;
    }
    shop.caller().decide(&question("pay", json!({"amount": 2, "iban": "7"}))).await;
    shop.until_logged(501).await;

    let own = shop.json(&format!("backtest {WORLD} 1 --max-changed 0")).await;
    assert_eq!((counts(&own), &own["transitions"]), ([500, 0, 1], &json!([])));
    assert_eq!(counts(&shop.json(&format!("backtest {WORLD} 1 --since 2999-01-01")).await), [0; 3]);

    assert_eq!(shop.publish(&source(80)).await, 2);
    let changing: Vec<&String> = ids
        .iter()
        .zip(&amounts)
        .filter(|(_, amount)| (81..=100).contains(*amount))
        .map(|(id, _)| id)
        .collect();
    let changed = changing.len() as u64;
    let report =
        shop.json(&format!("backtest {WORLD} 2 --max-changed {}%", changed as f64 / 5.0)).await;
    assert_eq!((counts(&report), &report["passed"]), ([500, changed, 1], &json!(true)));
    let rule = json!({
        "action": "pay", "from_rule": "", "to_rule": "too-much", "count": changed,
        "sample_decision_ids": changing[..3],
    });
    let transition = json!({"from": "GREEN", "to": "RED", "count": changed, "rules": [rule]});
    assert_eq!(report["transitions"], json!([transition]));
    let gated = shop.json_with_exit(1, &format!("backtest {WORLD} 2 --max-changed 1%")).await;
    assert_eq!(gated["passed"], false);
    let approval = shop.text(&format!("approve {WORLD} 2")).await;
    assert!(approval.contains(&format!("GREEN → RED: {changed}")), "{approval}");

    // Run now, every request would be late. And one more needs what the log withholds.
    let late =
        format!("request.time > timestamp('{}') && !has(context.iban)", Utc::now().to_rfc3339());
    shop.publish(
        &source(100).replace("context.amount / context.share < 0", &format!("\"{late}\"")),
    )
    .await;
    assert_eq!(counts(&shop.json(&format!("backtest {WORLD} 3")).await), [499, 0, 2]);
    assert_eq!(counts(&shop.json(&format!("backtest {WORLD} 3 --decided-by 2")).await), [0; 3]);
    let unknown = shop.json_with_exit(1, &format!("backtest {WORLD} 9")).await;
    assert_eq!(unknown["error"]["kind"], "not_found");
    shop.json_with_exit(2, &format!("backtest {WORLD} 2 --max-changed 101%")).await;
}

#[tokio::test]
async fn a_backtest_tells_of_changed_work_frames_and_of_having_seen_little() {
    let shop = Shop::open(&[]).await;
    let framed = |rest: &str| source(100).replace("reason: Over the limit.", rest);
    let backtest = async |code, flags: &str| {
        shop.json_with_exit(code, &format!("backtest {WORLD} {flags}")).await
    };
    shop.system
        .release("shop", &framed("allow: [ask, wait], outputs: {most: '100', unit: \"'EUR'\"}"))
        .await;

    let empty = backtest(0, "2 --max-changed 0").await;
    assert!(empty["warnings"][0].as_str().unwrap().contains("nothing was replayed"), "{empty}");
    for least in ["1", "1%"] {
        assert_eq!(backtest(1, &format!("2 --min-replayed {least}")).await["passed"], false);
    }

    let ids = shop.caller().pay(1..=120).await;
    shop.caller().decide(&question("verify", json!({"amount": 2, "iban": "7"}))).await;
    shop.until_logged(121).await;
    assert_eq!(
        shop.publish(&framed("allow: [ask], outputs: {most: '99', unit: \"'EUR'\"}")).await,
        3
    );
    let report = backtest(0, "3 --max-changed 0").await;
    let change = json!({
        "action": "pay", "from_rule": "too-much", "to_rule": "too-much", "count": 20,
        "parts": ["allowed_actions", "outputs.most"], "sample_decision_ids": ids[100..103],
    });
    let frames = json!({"compared": 120, "changed": 20, "only_other_rule": 0, "changes": [change]});
    assert_eq!((&report["changed"], &report["work_frames"]), (&json!(0), &frames));
    assert_eq!(report["warnings"], json!([]));
    let text = shop.text(&format!("backtest {WORLD} 3")).await;
    assert!(text.contains("another work frame: 20") && !text.contains("changes none"), "{text}");
    backtest(1, "3 --max-changed 19 --changes any").await;
    backtest(0, "3 --max-changed 20 --changes any --min-replayed 120").await;
    backtest(1, "3 --min-replayed 100%").await;
    backtest(0, "3 --min-replayed 99%").await;
    backtest(2, "3 --changes any").await;

    // The order of a list is no change, and another rule's id is one.
    let reordered = framed("allow: [wait, ask], outputs: {most: '100', unit: \"'EUR'\"}");
    shop.publish(&reordered).await;
    backtest(0, "4 --max-changed 0 --changes any").await;
    shop.publish(&reordered.replace("too-much", "over")).await;
    assert_eq!(
        backtest(1, "5 --max-changed 0 --changes any").await["work_frames"]["only_other_rule"],
        20
    );

    // With the bundle that decided gone, nobody knows what its callers were told.
    shop.execute(
        "DELETE FROM core.object_store WHERE key IN (
             SELECT 'modules/' || (actions ->> 'pay') || '.bundle'
             FROM platform.module_routing WHERE version = 2)",
    )
    .await;
    backtest(0, "4 --max-changed 0").await;
    assert_eq!(backtest(1, "4 --max-changed 0 --changes any").await["work_frames"]["compared"], 0);
}

async fn until_status(shop: &Shop, id: &str, status: &str) -> Value {
    eventually_some(&format!("the task is {status}"), async || {
        Some(shop.json(&format!("tasks show {id}")).await).filter(|task| task["status"] == status)
    })
    .await
}

#[tokio::test]
async fn a_long_task_delays_no_activation_can_be_cancelled_and_survives_its_worker() {
    let mut shop = Shop::open(&[("task-lease", "3s"), ("task-workers", "1")]).await;
    shop.caller().pay(1..=10).await;
    let card = format!("card {WORLD}");
    writ_testkit::eventually("all is quiet", async || shop.json(&card).await["decisions"] == 10)
        .await;
    // A backtest now takes as long as this test likes.
    let stalled = shop.lock_log("ACCESS EXCLUSIVE").await;
    let started = shop.json_with_exit(3, &format!("backtest {WORLD} 1 --timeout 100ms")).await;
    let first = started["task_id"].as_str().unwrap();
    until_status(&shop, first, "running").await;
    let second = shop.json(&format!("backtest {WORLD} 1 --detach --conversation-id chat-9")).await;
    let second = second["task_id"].as_str().unwrap();
    until_status(&shop, second, "queued").await;

    assert_eq!(shop.system.release("shop", &source(5)).await["version"], 2);
    let cancelled = shop.json(&format!("tasks cancel {first} --reason slow")).await;
    assert_eq!(
        (&cancelled["status"], &cancelled["ended_by"]),
        (&json!("cancelled"), &json!("tester"))
    );
    // The one worker is free again, so the first task has really stopped.
    until_status(&shop, second, "running").await;

    assert!(shop.system.projector.stop().await.success());
    shop.system.projector.start().await;
    until_status(&shop, second, "running").await;
    shop.system.projector.kill();
    stalled.rollback().await.unwrap();
    shop.system.projector.start().await;
    let task = until_status(&shop, second, "succeeded").await;
    assert_eq!((counts(&task["result"]), &task["conversation_id"]), ([10, 0, 0], &json!("chat-9")));
    assert!(task["attempts"].as_u64().unwrap() >= 2, "{task}");
    assert_eq!(until_status(&shop, first, "cancelled").await["result"], Value::Null);
}
