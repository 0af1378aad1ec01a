//! The caches: what is fetched, how often, and what is let go.

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sqlx::Executor;
use writ_proto::v1::DecideRequest;

use super::fixture::{WORLD, close, open, pinned, source, until_metric};
use crate::harness::{Client, Daemon, System};

const OTHER: &str = "globex/doors";

async fn compiled(pod: &Daemon) -> f64 {
    pod.metric("writ_module_compile_seconds_count", &[]).await.unwrap()
}

#[tokio::test]
async fn one_fetch_serves_all_who_wait_and_an_org_that_waits_holds_up_no_other() {
    let system = System::with_doors(1).await;
    system.release_edition(OTHER, 1).await;
    let pod = system.pod().with("module-cache", 1).with("max-in-flight", 40).started().await;
    let client = system.client_of(&pod);
    // The other org has one module in memory, and one only on disk.
    client.decide(open(OTHER)).await.unwrap();
    client.decide(close(OTHER)).await.unwrap();

    let mut slow_store = system.db.owner_pool().begin().await.unwrap();
    slow_store.execute("LOCK core.object_store").await.unwrap();
    // Calls may overtake each other, so any of them can be the one too many.
    let mut waiting: FuturesUnordered<_> = (0..21).map(|_| client.outcome(open(WORLD))).collect();
    assert_eq!(waiting.next().await.unwrap(), "OVERLOADED", "an org gets half the places");
    client.decide(close(OTHER)).await.unwrap();
    client.decide(open(OTHER)).await.unwrap();
    slow_store.rollback().await.unwrap();
    let answers: Vec<_> = waiting.collect().await;
    assert_eq!(answers, ["edition-1"; 20]);
    let hits =
        async |tier| pod.metric("writ_module_cache_hits_total", &[("tier", tier)]).await.unwrap();
    assert_eq!((hits("postgres").await, hits("disk").await, compiled(&pod).await), (3.0, 1.0, 4.0));
}

#[tokio::test]
async fn the_least_recently_used_module_goes_first_by_count_and_by_bytes() {
    let system = System::with_doors(2).await;
    let (by_count, by_bytes) = tokio::join!(
        system.pod().with("module-cache", 2).started(),
        system.pod().with("module-cache-size", "1KiB").started(),
    );
    for (pod, compilations, loaded) in [(&by_count, 3.0, 2.0), (&by_bytes, 5.0, 1.0)] {
        let client = system.client_of(pod);
        for request in [pinned(1), pinned(2), pinned(1), close(WORLD), pinned(1)] {
            client.decide(request).await.unwrap();
            // A scrape is also longer than the grain of a module's time of last use.
            assert!(pod.metric("writ_modules_loaded", &[]).await <= Some(loaded));
        }
        assert_eq!(compiled(pod).await, compilations);
    }
}

#[tokio::test]
async fn approval_preloads_activation_evicts_nothing_and_revocation_does() {
    let system = System::with_doors(1).await;
    let pod = system.pod().started().await;
    let client = system.client_of(&pod);
    client.batch(vec![open(WORLD), close(WORLD)]).await.unwrap();

    system.cli.write("doors/world.yaml", source(WORLD, 2));
    system.cli.json(&["publish", "doors", "--approve"]).await;
    until_metric(&pod, "writ_modules_loaded", 3.0).await;
    system.cli.json(&["activate", WORLD, "2", "--wait"]).await;
    for request in [open(WORLD), close(WORLD), pinned(1)] {
        client.decide(request).await.unwrap();
    }
    assert_eq!(compiled(&pod).await, 3.0);

    system.cli.json(&["revoke", WORLD, "1", "--wait"]).await;
    until_metric(&pod, "writ_modules_loaded", 2.0).await;
}

#[tokio::test]
async fn warm_requests_wrong_keys_and_made_up_names_make_no_query_and_add_no_series() {
    let system = System::with_doors(2).await;
    system.release_edition(OTHER, 1).await;
    let (pod, proxy) = system.pod_behind_proxy().await;
    let pod = pod.with("lease", "1h").started().await;
    let client = system.client_of(&pod);
    client.batch(vec![open(WORLD), pinned(1)]).await.unwrap();
    client.actions(WORLD, 0).await.unwrap();

    // From here on, a request that made a query would be refused for it.
    proxy.black_hole();
    for n in 10..60 {
        let made_up = format!("made-up-{n}");
        assert_eq!(client.outcome(open(WORLD)).await, "edition-2");
        assert_eq!(client.outcome(pinned(1)).await, "edition-1");
        assert_eq!(client.outcome(pinned(n)).await, "VERSION_NOT_FOUND");
        assert_eq!(
            client.outcome(open(&format!("{made_up}/{made_up}"))).await,
            "NO_ACTIVE_VERSION"
        );
        let stranger = Client::on(client.channel.clone(), &made_up);
        assert_eq!(stranger.outcome(open(WORLD)).await, "KEY_INVALID");
        assert_eq!(
            client.outcome(DecideRequest { action: made_up, ..open(WORLD) }).await,
            "ACTION_NOT_FOUND"
        );
    }
    client.actions(WORLD, 0).await.unwrap();
    let metrics = crate::harness::get(pod.ops, "/metrics").await.unwrap().body;
    assert!(!metrics.contains("made-up") && !pod.log().contains("made-up"));

    proxy.cut();
    assert_eq!(client.outcome(open(OTHER)).await, "DATABASE_UNREACHABLE");
}
