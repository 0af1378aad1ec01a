//! A sensitive value goes to the module and back to its caller, and nowhere else.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::Bytes;
use serde_json::json;
use sqlx::{AssertSqlSafe, PgPool};
use tokio::net::TcpListener;
use writ_testkit::{eventually, eventually_some};

use super::shop::{Shop, WORLD, id_of, question, source};
use crate::harness::{self, Client};

const SECRET: &str = "PLANTED-7731";
/// Sent beside the secret, to show that the search would have found it.
const VISIBLE: &str = "HARMLESS-4410";

/// An OTLP collector on loopback that keeps all that it is sent.
async fn collector() -> (String, Arc<Mutex<Vec<u8>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (url, spans) = (format!("http://{}", listener.local_addr().unwrap()), Arc::default());
    let kept: Arc<Mutex<Vec<u8>>> = Arc::clone(&spans);
    let keep = Router::new().fallback(async move |body: Bytes| kept.lock().unwrap().extend(body));
    tokio::spawn(axum::serve(listener, keep).into_future());
    (url, spans)
}

/// Every row of every table, and the log's streams decompressed.
async fn whole_database(pool: &PgPool) -> String {
    let tables = "SELECT format('%I.%I', schemaname, tablename) FROM pg_tables
                  WHERE schemaname IN ('core', 'worlds', 'platform')";
    let mut text = String::new();
    for table in sqlx::query_scalar::<_, String>(tables).fetch_all(pool).await.unwrap() {
        let rows = sqlx::query_scalar(AssertSqlSafe(format!("SELECT t::text FROM {table} AS t")));
        text.extend::<Vec<String>>(rows.fetch_all(pool).await.unwrap());
    }
    let frames = "SELECT unnest(ARRAY[entries, contexts]) FROM platform.decision_log";
    for frame in sqlx::query_scalar::<_, Vec<u8>>(frames).fetch_all(pool).await.unwrap() {
        text += &String::from_utf8_lossy(&zstd::decode_all(&frame[..]).unwrap());
    }
    text
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sensitive_value_is_in_no_row_log_span_or_diagnostic() {
    let (url, spans) = collector().await;
    let mut shop = Shop::open(&[
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &url),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf"),
        ("log-level", "trace"),
        ("cluster-threshold", "1"),
    ])
    .await;
    let contexts = [
        // An action that never reads it, and one nested in an object.
        ("pay", json!({"amount": 5, "iban": SECRET, "card": {"brand": VISIBLE, "pin": SECRET}})),
        // A rule that fails on it, an output that is made from it, and a value that does not fit.
        ("verify", json!({"amount": 2, "iban": SECRET})),
        ("verify", json!({"amount": 1, "iban": SECRET})),
        ("verify", json!({"amount": 2, "iban": [SECRET]})),
    ];
    let over_grpc = Client::new(shop.pod.grpc, &shop.system.api_key);
    let mut said = String::new();
    for (action, context) in contexts {
        let mut asked = question(action, context.clone());
        asked["explain"] = json!(true);
        let over_http = shop.caller().decide(&asked).await;
        let as_struct =
            json!(over_grpc.decide(harness::question(WORLD, action, context)).await.unwrap());
        for mut decision in [over_http, as_struct] {
            let outputs = decision["work_frame"]["outputs"].take();
            assert_eq!(outputs["account"] == SECRET, decision["metadata"]["rule_id"] == "echo");
            said += &decision.to_string();
            let show = ["audit", "show", &id_of(&decision), "--json"];
            eventually("it is logged", async || {
                let run = shop.system.cli.run(&show).await;
                said += &run.stdout;
                run.code == 0
            })
            .await;
        }
    }
    assert!(said.contains("foreign"), "the failing rule has a diagnostic: {said}");
    said += &shop.json(&format!("backtest {WORLD} 1")).await.to_string();
    eventually("a cluster is diagnosed", async || {
        shop.json("tasks list --kind diagnose_cluster --status succeeded").await["tasks"]
            != json!([])
    })
    .await;
    said += &shop.text("audit export").await;
    said += &harness::get(shop.pod.ops, "/metrics").await.unwrap().body;

    // Stopping them flushes their spans.
    let mut printed = String::new();
    for daemon in [&mut shop.pod, &mut shop.system.projector, &mut shop.system.relay] {
        daemon.stop().await;
        printed += &daemon.log();
    }
    let spans = String::from_utf8_lossy(&spans.lock().unwrap()).into_owned();
    let database = whole_database(&shop.system.db.owner_pool()).await;
    assert_eq!(database.matches(VISIBLE).count(), 2);
    assert!(spans.contains("api-pod") && spans.contains("verify"), "decisions have spans");
    for (place, text) in
        [("rows", database), ("logs", printed), ("spans", spans), ("replies", said)]
    {
        assert!(!text.contains(SECRET), "it is in the {place}");
    }
}

#[tokio::test]
async fn what_a_later_approved_version_marks_is_withheld_after_a_rollback_and_when_pinned() {
    let mut shop = Shop::open(&[]).await;
    let with = |attributes: &str| {
        source(100).replace("  amount: int\n", &format!("  amount: int\n{attributes}"))
    };
    let tax_id = "  tax_id: {type: string, optional: true, sensitive: true}\n";
    let payee = "  payee: {type: object, optional: true, fields: {name: string, pin: {type: string, sensitive: true}}}\n";
    shop.system.release("shop", &with(tax_id)).await;
    shop.system.release("shop", &with(payee)).await;
    shop.publish(&with("  note: {type: string, optional: true, sensitive: true}\n")).await;

    let context = json!({"amount": 5, "iban": "1", "tax_id": "2", "payee": {"name": "n", "pin": "3"}, "note": "4"});
    let logged = async |shop: &Shop, pin: u64| {
        let mut asked = harness::question(WORLD, "pay", context.clone());
        asked.world_model_version = pin;
        let client = Client::new(shop.pod.grpc, &shop.system.api_key);
        let over_grpc = client.decide(asked).await.unwrap().metadata.decision_id;
        let mut asked = question("pay", context.clone());
        asked["world_model_version"] = json!(pin);
        let over_http = id_of(&shop.caller().decide(&asked).await);
        shop.system.settled().await;
        let mut records = Vec::new();
        for id in [over_grpc, over_http] {
            let show = ["audit", "show", &id, "--json"];
            let found = async || Some(shop.system.cli.run(&show).await).filter(|run| run.code == 0);
            let record = eventually_some("it is logged", found).await.json();
            let mut withheld: Vec<String> =
                serde_json::from_value(record["withheld"].clone()).unwrap();
            withheld.sort();
            let (context, replay) = (&record["context"], &record["replay"]["result"]);
            records.push(json!([
                withheld,
                context["tax_id"],
                context["payee"],
                context["note"],
                replay
            ]));
        }
        assert_eq!(records[0], records[1]);
        records.remove(0)
    };
    // Version 3 has dropped `tax_id`, and nobody has approved the mark on `note`.
    assert_eq!(
        logged(&shop, 0).await,
        json!([["iban", "payee.pin"], "2", {"name": "n"}, "4", "same"])
    );
    let all = json!([["iban", "payee.pin", "tax_id"], null, {"name": "n"}, "4", "same"]);
    assert_eq!(logged(&shop, 1).await, all);

    for command in ["rollback", "rollback"] {
        shop.json(&format!("{command} {WORLD} --wait")).await;
        assert_eq!(logged(&shop, 0).await, all);
    }
    for version in [2, 3] {
        shop.json(&format!("revoke {WORLD} {version} --wait")).await;
    }
    shop.pod.stop().await;
    shop.pod.start().await;
    assert_eq!(logged(&shop, 0).await, all, "a revoked version's marks still count");
}
