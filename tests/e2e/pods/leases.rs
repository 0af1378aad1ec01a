//! A pod is never stale in silence.

use serde_json::json;
use writ_testkit::eventually;

use super::fixture::{WORLD, assert_problem, close, http, open, open_json, until_metric};
use crate::harness::System;

#[tokio::test]
async fn a_pod_cut_off_from_postgres_refuses_when_its_lease_ends_and_recovers_unaided() {
    let system = System::with_doors(1).await;
    let (pod, proxy) = system.pod_behind_proxy().await;
    let mut pod = pod.with("lease", "1s");
    let client = system.client_of(&pod);

    proxy.cut();
    pod.spawn();
    client.until_outcome(open(WORLD), "DATABASE_UNREACHABLE").await;
    assert!(pod.is_live().await && !pod.is_ready().await);
    proxy.heal();
    client.until_outcome(open(WORLD), "edition-1").await;

    proxy.cut();
    assert_eq!(system.release_edition(WORLD, 2).await["pods"], 0);
    let refused = http(&pod, &system.api_key, "/v1/decide", open_json().to_string()).await;
    assert_problem(&refused, 503, "LEASE_EXPIRED");
    assert_eq!(client.actions(WORLD, 0).await.unwrap_err().reason, "LEASE_EXPIRED");
    eventually("the pod is not ready", async || !pod.is_ready().await).await;
    assert!(pod.is_live().await);
    assert_eq!(pod.metric("writ_lease_valid", &[]).await, Some(0.0));
    assert_eq!(system.cli.json(&["fleet"]).await["pods"][0]["state"], "expired");

    proxy.heal();
    pod.until_ready().await;
    client.until_outcome(open(WORLD), "edition-2").await;
    assert_eq!(pod.metric("writ_cache_resets_total", &[]).await, Some(0.0));
}

#[tokio::test]
async fn a_pod_that_serves_stale_marks_each_answer_and_cannot_be_waited_out() {
    let system = System::with_doors(1).await;
    let (pod, proxy) = system.pod_behind_proxy().await;
    let pod =
        pod.with("lease", "1s").with("on-lease-expiry", "serve-stale").with("pod-name", "edge");
    let pod = pod.started().await;
    let client = system.client_of(&pod);
    let is_fresh =
        async || client.decide(open(WORLD)).await.is_ok_and(|fresh| !fresh.metadata.stale);
    eventually("an answer is fresh", is_fresh).await;

    proxy.cut();
    let revoke = ["revoke", WORLD, "1", "--force", "--wait"];
    let failed = system.cli.json_with_exit(3, &revoke).await["error"]["message"].to_string();
    assert!(failed.contains("edge-") && failed.contains("writ fleet forget"), "{failed}");
    let stale = client.decide(open(WORLD)).await.unwrap().metadata;
    assert!(stale.stale && stale.rule_id == "edition-1");
    assert!(pod.is_ready().await);
    assert!(system.cli.text(&["fleet"]).await.contains(" stale "));

    system.cli.json(&["fleet", "forget", "edge"]).await;
    assert_eq!(system.cli.json(&["wait", WORLD]).await["pods"], json!(0));
    proxy.heal();
    client.until_outcome(open(WORLD), "VERSION_REVOKED").await;
}

#[tokio::test]
async fn a_lost_notify_heals_at_the_next_beat() {
    let system = System::with_doors(1).await;
    let deaf = writ_testkit::Proxy::to(system.db.address()).await;
    deaf.black_hole();
    let pod = system.pod().with("listen-url", system.db.url_through(&deaf)).with("lease", "2s");
    let pod = pod.started().await;
    system.release_edition(WORLD, 2).await;
    system.client_of(&pod).until_outcome(open(WORLD), "edition-2").await;
}

#[tokio::test]
async fn a_pod_whose_beats_were_undone_drops_its_caches_and_starts_a_new_chain() {
    let system = System::with_doors(1).await;
    let pod = system.pod().started().await;
    let client = system.client_of(&pod);
    client.decide(close(WORLD)).await.unwrap();

    system
        .tamper("UPDATE platform.pods SET beats = 0; SELECT platform.next_change('routing')")
        .await;
    until_metric(&pod, "writ_cache_resets_total", 1.0).await;
    client.decide(close(WORLD)).await.unwrap();
    assert_eq!(pod.metric("writ_module_compile_seconds_count", &[]).await, Some(2.0));
    let has_two = async || system.count("platform.decision_log_chains").await == 2;
    eventually("a second chain has begun", has_two).await;
}
