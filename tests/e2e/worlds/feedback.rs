//! Notes and clusters reach authors, odd candidates get an answer, and old rows are swept.

use serde_json::{Value, json};
use uuid::Uuid;
use writ_testkit::{TestDb, eventually, eventually_some};

use super::candidates::UNLUCKY;
use super::desk::{Desk, SHOP, each, source};
use crate::harness::{Daemon, System};

#[tokio::test]
async fn authors_see_notes_and_clusters_in_the_readiness_report() {
    let settings = [("cluster-threshold", "2"), ("cluster-window", "7d")];
    let system = System::start_on(TestDb::new().await, &settings).await;
    let desk = Desk::of(&system);
    let (_uploader, pod) = tokio::join!(system.uploader().started(), system.pod().started());
    system.release("shop", &source("shop", 100)).await;
    assert_eq!(desk.run("report readiness shop").await["report"]["tier"], "healthy");

    // Of three, two fall in one window.
    let ask = format!("decide {SHOP} pay --context {{}} --endpoint {}", pod.grpc);
    let mut asked = Vec::new();
    for _ in 0..3 {
        asked.push(desk.run(&ask).await["metadata"]["decision_id"].clone());
    }
    let report = async || desk.run("report readiness shop").await["report"].clone();
    let cluster = eventually_some("a cluster is open", async || {
        report().await["open_clusters"].get(0).cloned()
    })
    .await;
    assert_eq!(cluster["cause"], json!({"kind": "missing_attribute", "name": "amount"}));
    let sample = &cluster["sample_decision_ids"][0];
    assert!(asked.contains(sample), "{cluster}");

    let body = "The till sends no amount.\nAsk Ada's team.";
    desk.cli.json(&["memory", "add", SHOP, body, "--decision", sample.as_str().unwrap()]).await;
    system.settled().await;
    let report = report().await;
    assert_eq!(
        [&report["notes"][0]["body"], &report["notes"][0]["decision_id"]],
        [&json!(body), sample]
    );
    assert_eq!(report["tier"], "live");
    let shown = desk.text("report readiness shop").await;
    assert!(shown.contains("missing attribute amount") && shown.contains("The till"), "{shown}");
}

/// A candidate's event with any payload at all.
#[derive(serde::Serialize, serde::Deserialize)]
struct RawCandidate(Value);

impl writ_events::Event for RawCandidate {
    const TYPE: &'static str = "rule_candidate_published";
    const SOURCE: writ_events::Context = writ_events::Context::Platform;
    const TARGET: Option<writ_events::Context> = Some(writ_events::Context::Worlds);
}

#[tokio::test]
async fn of_rival_candidates_one_joins_and_any_with_a_readable_id_is_answered() {
    let system = System::start().await;
    let desk = Desk::of(&system);
    desk.release(100).await;
    let listed = desk.run(&format!("versions {SHOP}")).await;
    let candidate = |id: &str, lineage: Value| {
        json!({
            "rule_candidate_id": Uuid::now_v7(),
            "workspace_id": listed["world_id"],
            "rule_text": UNLUCKY.replace("unlucky", id),
            "authority_version_id": listed["versions"][0]["version_id"],
            "authority_lineage": lineage,
            "published_at": "2026-01-01T00:00:00Z",
            "published_by_user_id": null,
            "curation_metadata": {},
        })
    };
    let send = async |payloads: Vec<Value>| {
        let mut tx = system.db.pool("writ_platform").begin().await.unwrap();
        for payload in payloads {
            writ_events::publish(&mut tx, &RawCandidate(payload)).await.unwrap();
        }
        tx.commit().await.unwrap();
        system.settled().await;
        let rows = "SELECT jsonb_agg(o ORDER BY reason_code) FROM worlds.rule_candidate_outcomes o";
        let codes = each(&desk.select(rows).await, "reason_code");
        desk.execute("TRUNCATE worlds.rule_candidate_outcomes").await;
        codes
    };
    let _uploaders = tokio::join!(system.uploader().started(), system.uploader().started());

    let malformed = json!({"rule_candidate_id": Uuid::now_v7(), "rule_text": 7});
    let mut homeless = candidate("a", json!([]));
    homeless["workspace_id"] = json!(Uuid::now_v7());
    let odd = vec![
        candidate("a", json!([Uuid::now_v7()])),
        homeless,
        malformed,
        json!({"rule_text": UNLUCKY}),
    ];
    assert_eq!(send(odd).await, json!(["authority_mismatch", "other", "schema_invalid"]));
    assert_eq!(desk.count("core.outbox WHERE status = 'failed'").await, 1);

    let rivals = ["a", "b", "c"].map(|id| candidate(id, json!([]))).to_vec();
    assert_eq!(send(rivals).await, json!(["authority_mismatch", "authority_mismatch", null]));
    assert_eq!(desk.pointers("shop").await, [2, 1]);
}

#[tokio::test]
async fn retention_empties_a_reason_but_keeps_its_row() {
    let desk = Desk::new().await;
    desk.save(100);
    desk.run("report sbom shop").await;
    desk.run("report readiness shop").await;
    desk.execute(
        "INSERT INTO worlds.rule_candidate_outcomes
         SELECT gen_random_uuid(), gen_random_uuid(), 'rejected', 'other', 'Why.',
             now() - make_interval(days => age)
         FROM unnest(ARRAY[729, 759, 761]) AS age;
         INSERT INTO worlds.failure_clusters
         SELECT gen_random_uuid(), 'acme', 'shop', 'pay', 'refusal', 'MODULE_MISSING', age, now(),
             now(), now() - make_interval(days => age), '{}'
         FROM unnest(ARRAY[90, 97, 99]) AS age;
         UPDATE worlds.sbom_cache SET checked_at = now() - interval '8 days'",
    )
    .await;

    let _uploader = Daemon::new("world-agent-uploader", &desk.url).started().await;
    let outcomes = "SELECT jsonb_agg(
            jsonb_build_array(reason_code, reason, deleted_at IS NOT NULL) ORDER BY recorded_at DESC
        ) FROM worlds.rule_candidate_outcomes";
    let clusters =
        "SELECT jsonb_object_agg(count, deleted_at IS NOT NULL) FROM worlds.failure_clusters";
    for (rows, expected) in [
        (outcomes, json!([["other", "Why.", false], ["other", "Why.", true], ["other", "", true]])),
        (clusters, json!({"90": false, "97": true})),
        ("SELECT count(*) FROM worlds.sbom_cache", json!(0)),
        ("SELECT count(*) FROM worlds.readiness_cache", json!(1)),
    ] {
        eventually(&format!("{rows} is {expected}"), async || desk.select(rows).await == expected)
            .await;
    }
}
