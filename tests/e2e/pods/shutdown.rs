//! Starting and stopping a pod costs its clients nothing.

use std::sync::Arc;

use nix::sys::signal::Signal;
use parking_lot::Mutex;
use sqlx::Executor;
use tokio::net::TcpStream;
use writ_testkit::eventually;

use super::fixture::{WORLD, open, until_metric};
use super::load::Load;
use crate::harness::{Cli, Run, System};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_rolling_restart_under_load_fails_no_request_and_loses_no_record() {
    let system = System::with_doors(1).await;
    let start = async || system.pod().with("shutdown-delay", "2s").started().await;
    let mut pods: [_; 2] = tokio::join!(start(), start()).into();
    // The client never retries. It takes turns over the pods that it has last seen ready.
    let ready = Arc::new(Mutex::new(pods.each_ref().map(|pod| Some(system.client_of(pod)))));
    let mut load = Load::default();
    for _ in 0..4 {
        let ready = ready.clone();
        load.add(move || {
            let clients: Vec<_> = ready.lock().iter().flatten().cloned().collect();
            let client = clients[rand::random_range(..clients.len())].clone();
            async move { client.decide(open(WORLD)).await }
        });
    }

    for (number, pod) in pods.iter_mut().enumerate() {
        load.until_more(20).await;
        pod.signal(Signal::SIGTERM);
        eventually("the pod says that it is not ready", async || !pod.is_ready().await).await;
        ready.lock()[number] = None;
        assert!(pod.exited().await.success());
        pod.set("shutdown-delay", "0s");
        pod.start().await;
        ready.lock()[number] = Some(system.client_of(pod));
    }
    load.until_more(20).await;
    let answers = load
        .finish()
        .await
        .into_iter()
        .map(|sample| sample.answer)
        .collect::<Result<Vec<_>, _>>()
        .unwrap();
    for pod in &mut pods {
        assert!(pod.stop().await.success());
    }
    let verified = system.cli.json(&["audit", "verify"]).await;
    assert_eq!(verified["decisions"], answers.len());
    assert_eq!(system.count("platform.pods").await, 0);
}

#[tokio::test]
async fn a_call_that_reaches_a_starting_pod_waits_for_its_first_lease() {
    let system = System::with_doors(1).await;
    let mut slow_lease = system.db.owner_pool().begin().await.unwrap();
    slow_lease.execute("LOCK platform.pods").await.unwrap();
    let mut pod = system.pod();
    pod.spawn();
    eventually("the port is bound", async || TcpStream::connect(pod.grpc).await.is_ok()).await;

    let client = system.client_of(&pod);
    let (answer, ()) = tokio::join!(client.outcome(open(WORLD)), async {
        let blocked =
            "pg_stat_activity WHERE datname = current_database() AND wait_event = 'relation'";
        eventually("the pod asks for its lease", async || system.count(blocked).await > 0).await;
        slow_lease.rollback().await.unwrap();
    });
    assert_eq!(answer, "edition-1");
}

#[tokio::test]
async fn a_draining_pod_closes_its_ports_and_finishes_the_calls_that_it_has() {
    let system = System::with_doors(1).await;
    let mut pod = system.pod().started().await;
    let client = system.client_of(&pod);
    let mut slow_store = system.db.owner_pool().begin().await.unwrap();
    slow_store.execute("LOCK core.object_store").await.unwrap();

    let (answer, ()) = tokio::join!(client.outcome(open(WORLD)), async {
        until_metric(&pod, "writ_requests_in_flight", 1.0).await;
        pod.signal(Signal::SIGTERM);
        let is_closed = async || TcpStream::connect(pod.grpc).await.is_err();
        eventually("the port is closed", is_closed).await;
        assert_eq!(system.count("platform.pods").await, 1, "it is waited for while it may answer");
        slow_store.rollback().await.unwrap();
    });
    assert_eq!(answer, "edition-1");
    assert!(pod.exited().await.success());
}

#[tokio::test]
async fn a_wrong_setting_is_named_and_the_pod_does_not_start() {
    let trusted = writ_bundle::ApproverKey::generate().public_key().to_string();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    let cli = ["grpc-listen", "ops-listen"]
        .into_iter()
        .fold(Cli::new(), |cli, port| cli.with(port, "127.0.0.1:0"));
    let cli = cli.with("database-url", format!("postgres://writ@{taken}/writ"));
    cli.write("junk", "junk");
    let cases: [(&[&str], &str); 7] = [
        (&[], "--trusted-keys"),
        (&["--trusted-keys", "junk"], "not a public key"),
        (&["--trusted-keys", "writ-approver-secret-v1:5ec2e7"], "that is a secret key"),
        (&["--trusted-keys", &trusted, "--lease", "0s"], "from 100ms to 7d"),
        (&["--trusted-keys", &trusted, "--http-listen", &taken], "--http-listen"),
        (&["--trusted-keys", &trusted, "--tls-cert", "junk"], "--tls-key"),
        (
            &["--trusted-keys", &trusted, "--tls-cert", "junk", "--tls-key", "junk"],
            "no private key",
        ),
    ];
    for (args, named) in cases {
        let run = Run::of(cli.command("api-pod", args), b"").await;
        assert!(run.code != 0 && run.stderr.contains(named), "{args:?}: {run:?}");
        assert!(!run.stderr.contains("5ec2e7"), "{run:?}");
    }
}
