//! An activation has an end, and a caller can insist on one.

use std::time::Instant;

use nix::sys::signal::Signal;
use serde_json::json;
use sqlx::PgPool;
use writ_bundle::Version;
use writ_platform::wait::{Change, wait};
use writ_proto::v1::DecideRequest;
use writ_testkit::DEADLINE;
use writ_worlds::Worlds;

use super::fixture::{WORLD, open, outcome, pinned, source, until_metric};
use super::load::{Load, Sample};
use crate::harness::System;

const ACTIVATIONS: u64 = 200;

struct Operator<'a> {
    system: &'a System,
    worlds: Worlds,
    platform: PgPool,
}

impl<'a> Operator<'a> {
    fn new(system: &'a System) -> Self {
        let worlds = Worlds::new(system.db.pool("writ_worlds"), "tester");
        Self { system, worlds, platform: system.db.pool("writ_platform") }
    }

    /// Odd activations are of version 1, and even ones of version 2. Every tenth, which includes
    /// each that meets a fault, is made by the command. The rest save its start by making the same
    /// two calls. Returns how many pods confirmed.
    async fn activate_and_wait(&self, number: u64) -> usize {
        let (world, version) = (WORLD.parse().unwrap(), Version(2 - number % 2));
        if number.is_multiple_of(10) {
            let waited =
                self.system.cli.json(&["activate", WORLD, &version.to_string(), "--wait"]).await;
            assert_eq!(waited["activation"], number);
            return serde_json::from_value(waited["pods"].clone()).unwrap();
        }
        let activation =
            self.worlds.activate(&world, version, Default::default()).await.unwrap().activation;
        assert_eq!(activation.0, number);
        let change = Change::World {
            world,
            activation: Some(activation),
            signers: Vec::new(),
            revoked: Vec::new(),
        };
        wait(&self.platform, &change, DEADLINE, |_| ()).await.unwrap().pods
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_request_after_a_wait_gets_an_older_activation_though_a_pod_is_frozen_or_cut_off() {
    let system = System::with_doors(2).await;
    let (unlucky, proxy) = system.pod_behind_proxy().await;
    let (first, second, mut unlucky) = tokio::join!(
        system.pod().started(),
        system.pod().started(),
        unlucky.with("lease", "1s").started()
    );
    let clients = [&first, &second, &unlucky].map(|pod| system.client_of(pod));
    let mut load = Load::on(clients.clone());

    let mut ends = Vec::new();
    let operator = Operator::new(&system);
    for activation in 3..3 + ACTIVATIONS {
        match activation {
            50 => unlucky.signal(Signal::SIGSTOP),
            120 => proxy.black_hole(),
            _ => {}
        }
        let pods = operator.activate_and_wait(activation).await;
        ends.push((Instant::now(), activation));
        clients.iter().for_each(|client| load.ask_once(client.clone()));
        if (50..=80).contains(&activation) || (120..=150).contains(&activation) {
            assert_eq!(pods, 2, "activation {activation}");
        }
        if activation == 80 {
            // It wakes with its old routing and no way to learn of the new.
            proxy.cut();
            unlucky.signal(Signal::SIGCONT);
        }
        if [80, 120, 150].contains(&activation) {
            assert_eq!(clients[2].outcome(open(WORLD)).await, "LEASE_EXPIRED");
        }
        if [80, 150].contains(&activation) {
            proxy.heal();
            proxy.reset();
            unlucky.until_ready().await;
        }
    }

    let mut decided = 0;
    for Sample { began, answer } in load.finish().await {
        let Ok(decision) = &answer else {
            assert!(
                ["LEASE_EXPIRED", "DATABASE_UNREACHABLE"].contains(&outcome(&answer)),
                "{answer:?}"
            );
            continue;
        };
        let owed = ends.iter().rfind(|(ended, _)| *ended <= began).map_or(2, |(_, number)| *number);
        let activation = decision.metadata.activation;
        assert!(activation >= owed, "activation {activation} answered after {owed} had ended");
        assert_eq!(decision.metadata.rule_id, format!("edition-{}", 2 - activation % 2));
        decided += 1;
    }
    assert!(decided > ACTIVATIONS, "only {decided} decisions were checked");
}

#[tokio::test]
async fn with_the_projector_down_pods_serve_on_and_min_activation_waits_for_it() {
    let mut system = System::with_doors(1).await;
    let (patient, hasty) = tokio::join!(
        system.pod().with("activation-wait", "80s").started(),
        system.pod().with("activation-wait", "10ms").started(),
    );
    system.projector.stop().await;
    system.cli.write("doors/world.yaml", source(WORLD, 2));
    let publish = ["publish", "doors", "--approve", "--activate", "--wait", "--timeout", "50ms"];
    let unconfirmed = system.cli.json_with_exit(3, &publish).await;
    let message = unconfirmed["error"]["message"].as_str().unwrap();
    assert!(message.contains("platform-projector"), "{message}");

    let insisting = DecideRequest { min_activation: 2, ..open(WORLD) };
    let (patient_client, hasty_client) = (system.client_of(&patient), system.client_of(&hasty));
    assert_eq!(hasty_client.outcome(open(WORLD)).await, "edition-1");
    assert_eq!(hasty_client.outcome(insisting.clone()).await, "ACTIVATION_NOT_SEEN");

    // The first item asks for nothing, and is still decided by the same version as the second.
    let (batch, ()) =
        tokio::join!(patient_client.batch(vec![open(WORLD), insisting.clone()]), async {
            until_metric(&patient, "writ_requests_in_flight", 1.0).await;
            system.projector.start().await;
        });
    assert_eq!(batch.unwrap().iter().map(outcome).collect::<Vec<_>>(), ["edition-2"; 2]);
    assert_eq!(system.cli.json(&["wait", WORLD]).await["pods"], json!(2));
    assert_eq!(hasty_client.outcome(insisting).await, "edition-2");
    assert_eq!(
        hasty_client.outcome(DecideRequest { min_activation: 2, ..pinned(1) }).await,
        "BAD_REQUEST"
    );
}
