//! `writ audit`, on a log that a pod wrote.

use serde_json::{Value, json};

use super::shop::{Shop, WORLD, id_of, question, source};

const MEMO: &str = "a\0b\u{9b}c\u{2028}d";

fn column(rows: &Value, field: &str) -> Vec<String> {
    let text = |row: &Value| row[field].as_str().unwrap().to_owned();
    rows.as_array().unwrap().iter().map(text).collect()
}

#[tokio::test]
async fn an_operator_can_tell_why_a_request_was_answered_so_and_that_the_log_is_whole() {
    let mut shop = Shop::open(&[]).await;
    let caller = shop.caller();
    let mut red = question("pay", json!({"amount": 9_007_199_254_740_993_u64, "memo": MEMO}));
    red["request_id"] = json!("order-\u{1b}[2J7");
    let decision = caller.decide(&red).await;
    let red = id_of(&decision);
    // At once, while the record may still be in the pod's buffer.
    eventually_shown(&shop, &red).await;
    let green = caller.pay(1..4).await;
    let private =
        id_of(&caller.decide(&question("verify", json!({"amount": 1, "iban": "x"}))).await);
    shop.system.release("shop", &source(1_000_000)).await;
    shop.until_logged(5).await;

    let shown = shop.json(&format!("audit show {red}")).await;
    assert_eq!(shown["context"], json!({"amount": 9_007_199_254_740_993_u64, "memo": MEMO}));
    assert_eq!((&shown["status"], &shown["world_model_version"]), (&json!("RED"), &json!(1)));
    assert_eq!(shown["content_hash"], decision["metadata"]["content_hash"]);
    assert_eq!(shown["rule"]["when"], "context.amount > 100");
    assert_eq!(shown["approvals"][0]["approved_by"], "tester");
    assert_eq!(shown["approvals"][0]["signer"], *shop.system.public_key);
    assert_eq!(shown["replay"]["result"], "same");
    for text in [shop.text(&format!("audit show {red}")).await, shop.text("audit list").await] {
        assert!(text.contains("too-much") && !text.contains('\u{1b}'), "{text}");
    }
    let shown = shop.json(&format!("audit show {private}")).await;
    assert_eq!((&shown["withheld"], &shown["context"]), (&json!(["iban"]), &json!({"amount": 1})));
    assert_eq!(shown["replay"]["result"], "not_replayable");
    let unknown = shop.json_with_exit(1, "audit show 0000000000000001-0000000001-000000").await;
    assert_eq!(unknown["error"]["kind"], "not_found");
    shop.json_with_exit(2, "audit show 17").await;

    let listed = async |flags: &str| {
        column(&shop.json(&format!("audit list {flags}")).await["decisions"], "decision_id")
    };
    assert_eq!(listed("--request-id order-\u{1b}[2J7").await, std::slice::from_ref(&red));
    assert_eq!(listed(&format!("{WORLD} --status red --since 1h")).await, [red]);
    assert_eq!(listed("--action verify").await, std::slice::from_ref(&private));
    assert_eq!(listed("--limit 2").await, [private, green[2].clone()]);
    assert_eq!(listed("--until 1h").await, [""; 0]);
    shop.system.release("other", &source(1).replace("shop", "other")).await;
    assert_eq!(listed("acme/other").await, [""; 0]);
    for command in [
        "audit list",
        "audit export",
        "audit changes",
        "tasks list",
        "candidates list",
        "memory list",
    ] {
        let misspelt = shop.json_with_exit(1, &format!("{command} acme/shpo")).await;
        assert_eq!(misspelt["error"]["kind"], "not_found", "{command}");
    }
    assert_eq!(
        json!(shop.exported("--status GREEN").await),
        shop.json("audit export --status GREEN").await
    );
    assert_eq!(column(&json!(shop.exported("--status GREEN").await), "decision_id"), green);
    assert!(shop.text("audit export").await.is_ascii());
    assert_eq!(shop.exported("--status RED").await[0]["context"]["memo"], MEMO);
    assert_eq!(shop.json("audit export --until 1h").await, json!([]));

    changes_say_who_did_what(&shop).await;
    shop.pod.stop().await;
    tampering_fails_verify(&shop).await;
}

async fn eventually_shown(shop: &Shop, id: &str) {
    let shown = async || shop.system.cli.run(&["audit", "show", id]).await.code == 0;
    writ_testkit::eventually("it is shown", shown).await;
}

async fn changes_say_who_did_what(shop: &Shop) {
    let key = shop.json("keys create --org acme --actor ann").await;
    shop.json(&format!("keys revoke {} --actor bob", key["id"].as_str().unwrap())).await;
    shop.json(&format!("rollback {WORLD} --actor cy")).await;
    shop.json(&format!("revoke {WORLD} 2 --actor di")).await;
    let changes = shop.json(&format!("audit changes {WORLD} --limit 7")).await;
    let operations =
        ["revoke", "rollback", "revoke_key", "create_key", "activate", "approve", "publish"];
    assert_eq!(column(&changes["changes"], "operation"), operations);
    assert_eq!(column(&changes["changes"], "actor")[..5], ["di", "cy", "bob", "ann", "tester"]);
    assert_eq!(changes["more"], true);
}

async fn tampering_fails_verify(shop: &Shop) {
    let anchor = shop.text("audit anchor").await;
    shop.system.cli.write("anchors.json", anchor.repeat(2));
    let verified = shop.json("audit verify --anchor anchors.json").await;
    assert_eq!((&verified["ok"], &verified["decisions"]), (&json!(true), &json!(5)));
    assert_eq!((&verified["problems"], &verified["anchors_matched"]), (&json!([]), &json!(2)));
    shop.json_with_exit(1, "audit verify --anchor shop/world.yaml").await;
    let marked = format!("\u{feff}{anchor}");
    let utf16: Vec<u8> = marked.repeat(2).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (bytes, heads) in [(marked.as_bytes(), 1), (&utf16, 2)] {
        let args = ["audit", "verify", "--anchor", "-", "--json"];
        let verified = shop.system.cli.run_with_input(&args, bytes).await.json();
        assert_eq!(verified["anchors_matched"], heads, "{verified}");
    }

    shop.execute(
        "DELETE FROM platform.decision_log WHERE sealed;
         UPDATE platform.decision_log SET contexts = set_byte(contexts, 9, get_byte(contexts, 9) # 1)
         WHERE batch = 1",
    )
    .await;
    let verified = shop.json_with_exit(1, "audit verify --anchor anchors.json").await;
    assert_eq!(column(&verified["problems"], "kind"), ["altered", "cut_short"]);
    assert_eq!(verified["problems"][0]["batch"], 1);
    let export = shop.system.cli.run(&["audit", "export"]).await;
    assert_eq!((export.code, export.stdout.lines().count()), (1, 4), "{export:?}");
    assert!(export.stderr.contains("batch 1 of chain"), "{export:?}");
}
