//! A pod runs the very bytes that were routed and signed, or it refuses.

use std::fs;
use std::path::Path;

use writ_bundle::{ApproverKey, ContentHash};
use writ_testkit::eventually;

use super::fixture::{WORLD, assert_problem, http, open, open_json, pinned, source};
use crate::harness::{Daemon, System};

/// Changes the last byte of each file under `folder`, and says how many there were.
fn spoil_files(folder: &Path) -> usize {
    let spoil = |path: &Path| {
        if path.is_dir() {
            return spoil_files(path);
        }
        let mut bytes = fs::read(path).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        fs::write(path, bytes).map(|()| 1).unwrap()
    };
    fs::read_dir(folder).unwrap().map(|entry| spoil(&entry.unwrap().path())).sum()
}

async fn restart(pod: &mut Daemon) {
    assert!(pod.stop().await.success());
    pod.start().await;
}

#[tokio::test]
async fn bad_bytes_in_postgres_are_refused_and_recorded_until_they_are_mended() {
    let system = System::with_doors(1).await;
    system.release_edition("globex/doors", 1).await;
    let mut pod = system.pod().started().await;
    let client = system.client_of(&pod);
    let right = system.bundle(WORLD, "open").await;
    let hash = ContentHash::of(&right);

    system.store(hash, None).await;
    let missing = http(&pod, &system.api_key, "/v1/decide", open_json().to_string()).await;
    assert_problem(&missing, 502, "MODULE_MISSING");

    let changed = [&right[..], b"\0"].concat();
    for wrong in
        [changed, system.bundle(WORLD, "close").await, system.bundle("globex/doors", "open").await]
    {
        system.store(hash, Some(&wrong)).await;
        restart(&mut pod).await;
        client.until_outcome(open(WORLD), "MODULE_CORRUPT").await;
    }
    assert_eq!(client.actions(WORLD, 0).await.unwrap_err().reason, "MODULE_CORRUPT");
    assert!(pod.metric("writ_refusals_total", &[("reason", "MODULE_CORRUPT")]).await >= Some(2.0));
    assert!(
        pod.log()
            .lines()
            .any(|line| line.contains("MODULE_CORRUPT") && line.contains(&hash.to_string()))
    );
    let recorded = system.cli.text(&["audit", "list", "--json"]).await;
    assert!(
        recorded.contains("MODULE_MISSING") && recorded.contains("MODULE_CORRUPT"),
        "{recorded}"
    );
    assert_eq!(client.outcome(open("globex/doors")).await, "edition-1");

    system.store(hash, Some(&right)).await;
    client.until_outcome(open(WORLD), "edition-1").await;

    // A bad copy on disk is dropped, and Postgres is read in its place.
    assert_eq!(spoil_files(Path::new(pod.setting("cache-dir"))).min(1), 1);
    for tier in ["postgres", "disk"] {
        restart(&mut pod).await;
        client.until_outcome(open(WORLD), "edition-1").await;
        assert_eq!(pod.metric("writ_module_cache_hits_total", &[("tier", tier)]).await, Some(1.0));
    }
}

#[tokio::test]
async fn only_what_a_trusted_key_signed_runs_however_warm_the_caches_are() {
    let system = System::with_doors(2).await;
    system.release_edition("globex/doors", 1).await;
    let mut pod = system.pod().started().await;
    let client = system.client_of(&pod);
    for warm in [pinned(1), pinned(2), open("globex/doors")] {
        client.decide(warm).await.unwrap();
    }

    let (trusted, own) = (system.approver(), system.bundle(WORLD, "open").await);
    system.plant(10, &own, &trusted, 10).await;
    system.plant(11, &own, &ApproverKey::generate(), 11).await;
    system.plant(12, &own, &trusted, 10).await;
    system.plant(13, &system.bundle(WORLD, "close").await, &trusted, 13).await;
    system.plant(14, &system.bundle("globex/doors", "open").await, &trusted, 14).await;
    system.cli.write("doors/world.yaml", source(WORLD, 3));
    system.cli.json(&["publish", "doors", "--wait"]).await;
    system.cli.json(&["revoke", WORLD, "1", "--wait"]).await;
    let expected = [
        (1, "VERSION_REVOKED"),
        (2, "edition-2"),
        (3, "VERSION_NOT_APPROVED"),
        (4, "VERSION_NOT_FOUND"),
        (u64::MAX, "VERSION_NOT_FOUND"),
        (10, "edition-1"),
        (11, "APPROVAL_INVALID"),
        (12, "APPROVAL_INVALID"),
        (13, "MODULE_CORRUPT"),
        (14, "MODULE_CORRUPT"),
    ];
    for restarted in [false, true] {
        let client = system.client_of(&pod);
        for (version, outcome) in expected {
            assert_eq!(
                client.outcome(pinned(version)).await,
                outcome,
                "version {version}, restarted: {restarted}"
            );
        }
        restart(&mut pod).await;
    }
}

#[tokio::test]
async fn a_wrong_hash_in_the_routing_is_refused_and_the_resync_that_it_triggers_mends_it() {
    let system = System::with_doors(2).await;
    let pod = system.pod().started().await;
    let client = system.client_of(&pod);
    client.decide(pinned(1)).await.unwrap();

    let reroute = "UPDATE platform.module_routing
        SET actions = (SELECT actions FROM platform.module_routing WHERE version = 1) WHERE version = 2";
    system.tamper(reroute).await;
    for _ in 0..100 {
        assert_eq!(client.outcome(open(WORLD)).await, "APPROVAL_INVALID");
    }
    let requests = "core.outbox WHERE event_type = 'routing_resync_requested'";
    eventually("a resync is asked for", async || system.count(requests).await > 0).await;
    assert!(system.count(requests).await < 10);

    let _uploader = system.uploader().started().await;
    client.until_outcome(open(WORLD), "edition-2").await;
}

#[tokio::test]
async fn trusted_keys_rotate_with_no_downtime() {
    let system = System::with_doors(1).await;
    let next = system.cli.json(&["approver", "keygen", "next.key"]).await["public_key"].clone();
    let next = next.as_str().unwrap();
    let (both, only_next) = tokio::join!(
        system.pod().with("trusted-keys", format!("{},{next}", system.public_key)).started(),
        system.pod().with("trusted-keys", next).started(),
    );
    let (both, only_next) = (system.client_of(&both), system.client_of(&only_next));
    assert_eq!(only_next.outcome(open(WORLD)).await, "APPROVAL_INVALID");

    let load = super::load::Load::on([both]);
    system.cli.json(&["approve", WORLD, "1", "--approver-key", "next.key"]).await;
    only_next.until_outcome(open(WORLD), "edition-1").await;
    load.until_more(3).await;
    for sample in load.finish().await {
        sample.answer.unwrap();
    }
}
