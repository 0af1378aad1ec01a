//! Postgres is replaced by an older backup of itself, under pods that go on running.

use std::sync::Arc;

use serde_json::json;
use writ_proto::v1::DecideRequest;
use writ_testkit::{Proxy, TestPostgres, eventually};

use crate::harness::{Daemon, System};
use crate::pods::fixture::{WORLD, open, pinned, until_metric};

struct Restorable {
    system: System,
    /// The first is in the backup, and the second started after it.
    pods: [(Daemon, Proxy); 2],
    address: Proxy,
    servers: [Arc<TestPostgres>; 2],
}

impl Restorable {
    /// Version 1 is in the backup. Version 2 came after it, and both pods have it in their caches.
    async fn start() -> Self {
        let primary = TestPostgres::new().await;
        let (db, address) = (primary.database().await, Proxy::to(primary.address()).await);
        let url = db.url_through(&address);
        let mut system = System::start_on(db, &[("database-url", &url)]).await;
        system.cli = system.cli.with("database-url", &url);
        system.release_edition(WORLD, 1).await;

        let start_pod = async || {
            let link = Proxy::to(address.address()).await;
            let pod = system.pod().with("database-url", system.db.url_through(&link));
            (pod.with("lease", "3s").with("decision-log", "durable").started().await, link)
        };
        let first = start_pod().await;
        let backup = primary.backup().await;
        let pods = [first, start_pod().await];
        system.release_edition(WORLD, 2).await;
        for (pod, _) in &pods {
            system.client_of(pod).until_outcome(pinned(2), "edition-2").await;
        }
        Self { system, pods, address, servers: [primary, backup] }
    }

    async fn restore(&self) {
        let [primary, backup] = &self.servers;
        primary.crash().await;
        backup.start().await;
        self.address.redirect(backup.address());
    }
}

#[tokio::test]
async fn pods_notice_a_restore_and_after_restored_no_number_means_two_things() {
    let restorable = Restorable::start().await;
    let Restorable { system, pods, .. } = &restorable;
    restorable.restore().await;
    for (pod, _) in pods {
        until_metric(pod, "writ_cache_resets_total", 1.0).await;
        system.client_of(pod).until_outcome(open(WORLD), "edition-1").await;
        system.client_of(pod).until_outcome(pinned(2), "VERSION_NOT_FOUND").await;
    }

    let restored = system.cli.json(&["restored"]).await;
    assert!(restored["worlds"][0]["activation"].as_u64().unwrap() > 2, "{restored}");
    let version = system.release_edition(WORLD, 3).await["version"].as_u64().unwrap();
    assert!(version > 2, "version {version} was given out before");
    for (pod, _) in pods {
        let client = system.client_of(pod);
        client.until_outcome(DecideRequest { min_activation: 2, ..open(WORLD) }, "edition-3").await;
        client.until_outcome(pinned(version), "edition-3").await;
        client.until_outcome(pinned(2), "VERSION_NOT_FOUND").await;
    }

    // Each pod has said what its old chain lost, and has begun a new one.
    eventually("the log shows both losses", async || {
        let found = system.cli.run(&["audit", "verify", "--json"]).await.json();
        let losses = found["lost_in_restore"].as_array().unwrap().len();
        json!([found["ok"], found["chains"], losses]) == json!([true, 4, 2])
    })
    .await;
}

#[tokio::test]
async fn a_pod_keeps_no_module_under_a_number_that_was_given_out_again() {
    let restorable = Restorable::start().await;
    let Restorable { system, pods, .. } = &restorable;
    pods.iter().for_each(|(_, link)| link.cut());
    restorable.restore().await;
    // Nobody runs `writ restored`, so the database looks just as the pods remember it.
    let again = system.release_edition(WORLD, 3).await;
    assert_eq!([&again["version"], &again["activation"]], [2, 2]);

    for (pod, link) in pods {
        link.heal();
        system.client_of(pod).until_outcome(open(WORLD), "edition-3").await;
        system.client_of(pod).until_outcome(pinned(2), "edition-3").await;
    }
}
