//! What operators send back to the authors, as the platform's commands show it.

use serde_json::{Value, json};
use writ_testkit::eventually_some;

use super::shop::{Shop, WORLD, id_of, question};

const RULE: &str =
    "action: pay\nrule: {id: unlucky, when: context.amount == 13, outcome: YELLOW}\n";

#[tokio::test]
async fn a_cluster_is_diagnosed_a_note_is_kept_and_a_candidate_comes_back_judged() {
    let shop = Shop::open(&[("cluster-threshold", "3"), ("cluster-window", "7d")]).await;
    let _uploader = shop.system.uploader().started().await;
    let mut failure = String::new();
    for _ in 0..3 {
        let by_zero = question("pay", json!({"amount": 5, "share": 0}));
        failure = id_of(&shop.caller().decide(&by_zero).await);
    }
    let task = eventually_some("the cluster is diagnosed", async || {
        shop.json("tasks list --status succeeded").await["tasks"].get(0).cloned()
    })
    .await;
    assert_eq!(task["result"]["cause"], json!({"kind": "failing_rule", "name": "ratio"}));
    let key = shop.json(&format!("audit show {failure}")).await["key_id"].take();
    assert_eq!(task["result"]["keys"][0]["key_id"], key);
    let text = shop.text(&format!("tasks show {}", task["id"].as_str().unwrap())).await;
    assert!(
        text.contains("failing rule ratio, in pay") && text.contains("3 of 3 failed"),
        "{text}"
    );

    notes_stay_text(&shop, &failure).await;
    candidates_wait_for_a_person(&shop).await;
}

async fn notes_stay_text(shop: &Shop, decision: &str) {
    let (cli, body) = (&shop.system.cli, "It's the client'); --\n\u{1b}[2Jline two, é");
    let add = ["memory", "add", WORLD, "-", "--decision", decision];
    assert_eq!(cli.run_with_input(&add, body.as_bytes()).await.code, 0);
    for unfit in ["", "a\0b"] {
        assert_eq!(cli.run_with_input(&add, unfit.as_bytes()).await.code, 1);
    }
    shop.json_with_exit(1, "memory add acme/other text").await;
    shop.json_with_exit(
        1,
        &format!("memory add {WORLD} x --decision {:016}-{:010}-{:06}", 1, 1, 1),
    )
    .await;
    shop.json(&format!("memory add {WORLD} General.")).await;

    assert_eq!(shop.json("memory list").await["notes"].as_array().unwrap().len(), 2);
    let about = shop.json(&format!("memory list {WORLD} --decision {decision}")).await;
    assert_eq!((&about["notes"][0]["body"], &about["notes"][1]), (&json!(body), &Value::Null));
    assert_eq!(shop.json(&format!("audit show {decision}")).await["notes"], about["notes"]);
    assert!(!shop.text("memory list").await.contains('\u{1b}'));
}

async fn candidates_wait_for_a_person(shop: &Shop) {
    let propose = async |text: &str| {
        shop.system.cli.write("rule.yaml", text);
        let proposed =
            shop.json(&format!("candidates propose {WORLD} rule.yaml --actor ann")).await;
        assert_eq!(proposed["warning"].is_null(), text == RULE);
        proposed["task_id"].as_str().unwrap().to_owned()
    };
    let (good, broken, unwanted) = (propose(RULE).await, propose("{").await, propose(RULE).await);
    assert!(shop.text(&format!("tasks show {good}")).await.contains("id: unlucky"));
    shop.json(&format!("tasks reject {unwanted}")).await;
    shop.json_with_exit(1, &format!("tasks approve {unwanted}")).await;

    for (id, status, code) in
        [(&broken, "rejected", json!("schema_invalid")), (&good, "accepted", Value::Null)]
    {
        assert_eq!(shop.json(&format!("tasks approve {id}")).await["approved_by"], "tester");
        let judged = eventually_some("worlds has judged it", async || {
            let shown = shop.json(&format!("candidates show {id}")).await;
            (shown["status"] != "awaiting_outcome").then_some(shown)
        })
        .await;
        assert_eq!((&judged["status"], &judged["reason_code"]), (&json!(status), &code));
    }

    shop.execute("ALTER SCHEMA worlds RENAME TO out_of_reach").await;
    let listed = shop.json(&format!("candidates list {WORLD}")).await;
    let statuses: Vec<_> =
        listed["candidates"].as_array().unwrap().iter().map(|c| &c["status"]).collect();
    assert_eq!(statuses, ["withdrawn", "rejected", "accepted"]);
    assert!(shop.text(&format!("candidates show {broken}")).await.contains("schema_invalid"));
}
