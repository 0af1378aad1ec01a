//! One org cannot use up a pod for another.

use futures::StreamExt;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use serde_json::{Value, json};
use sqlx::Executor;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpSocket, TcpStream};
use writ_proto::v1::DecideRequest;
use writ_testkit::eventually;

use super::fixture::{WORLD, close, http, open, outcome, pinned, until_metric};
use super::sandbox::{COSTLY, check};
use crate::harness::{Client, Daemon, System, question};

const QUIET: &str = "globex/doors";

async fn two_orgs(editions: u64) -> System {
    let system = System::with_doors(editions).await;
    system.release_edition(QUIET, 1).await;
    system
}

async fn gauge(pod: &Daemon, name: &str) -> f64 {
    pod.metric(name, &[]).await.unwrap()
}

/// Sends `sent` of a body of `length` bytes, and reads nothing.
async fn post(pod: &Daemon, key: &str, path: &str, length: usize, sent: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut stream = socket.connect(pod.http).await.unwrap();
    let head = format!("authorization: Bearer {key}\r\ncontent-length: {length}");
    let request = format!("POST {path} HTTP/1.1\r\n{head}\r\n\r\n{sent}");
    stream.write_all(request.as_bytes()).await.map(|()| stream).unwrap()
}

#[tokio::test]
async fn an_org_that_stalls_its_bodies_gets_nine_tenths_of_the_places_and_no_more() {
    let system = two_orgs(1).await;
    let pod = system.pod().with("max-in-flight", 100).with("request-timeout", "80s");
    let pod = pod.started().await;
    let (_, noisy) = system.new_key(&["--org", "acme"]).await;
    let (_, second) = system.new_key(&["--org", "acme"]).await;
    let (_, quiet) = system.new_key(&["--org", "globex"]).await;

    let _stalled = join_all((0..110).map(|_| post(&pod, &noisy, "/v1/decide", 9, "{"))).await;
    until_metric(&pod, "writ_requests_in_flight", 90.0).await;

    let refused = Client::new(pod.grpc, &second).decide(open(WORLD)).await.unwrap_err();
    assert_eq!(refused.reason, "OVERLOADED");
    assert!(refused.message.contains("the org acme has used its share"), "{}", refused.message);
    assert_eq!(pod.log().matches("the org acme has used its share").count(), 1);
    for key in [&quiet, &system.api_key] {
        let client = Client::new(pod.grpc, key);
        assert_eq!(join_all([(); 8].map(|()| client.outcome(open(QUIET)))).await, ["edition-1"; 8]);
    }
}

#[tokio::test]
async fn a_costly_call_overtakes_another_orgs_queue_whose_work_stops_with_its_callers() {
    let system = System::start().await;
    system.release("costly", COSTLY).await;
    system.release("other", &COSTLY.replace("acme", "globex")).await;
    let pod = system.pod().with("TOKIO_WORKER_THREADS", 1).started().await;
    // One key for both, as a gateway has.
    let (noisy, quiet) = (system.client_of(&pod), system.client_of(&pod));
    let of_globex = |ids| DecideRequest { org: "globex".into(), ..check(ids) };

    // Many minutes of work.
    let mut flood: FuturesUnordered<_> =
        (0..100).map(|_| noisy.batch(vec![check(60); 300])).collect();
    let meanwhile = async {
        let is_queued = async || gauge(&pod, "writ_worker_queue_calls").await > 90.0;
        eventually("the batches are queued", is_queued).await;
        for ids in [1, 60, 1, 60] {
            assert_eq!(quiet.outcome(of_globex(ids)).await, "triples");
        }
        assert_eq!(quiet.outcome(of_globex(1000)).await, "BUDGET_EXCEEDED");
        assert!(pod.is_ready().await && is_queued().await);
    };
    tokio::select! {
        ended = flood.next() => panic!("a batch came first: {:?}", ended.unwrap().map(|it| it.len())),
        () = meanwhile => {}
    }

    drop(flood);
    until_metric(&pod, "writ_requests_in_flight", 0.0).await;
    let given = pod.metric("writ_decisions_total", &[("status", "RED")]).await;
    assert_eq!(given, Some(4.0));
}

#[tokio::test]
async fn a_reply_keeps_its_places_until_it_is_read_and_one_that_is_not_ends_its_connection() {
    let system = two_orgs(1).await;
    let rule = |n| json!({"id": format!("{}-{n}", "r".repeat(40)), "when": "context.n < 0", "outcome": "RED"});
    let rules: Vec<Value> = (0..200).map(rule).collect();
    let world = json!({"org": "acme", "domain": "wide", "context": {"n": "int"}, "actions": {"a": {"rules": rules}}});
    system.release("wide", &world.to_string()).await;
    let item = json!({"org": "acme", "domain": "wide", "action": "a", "context": {"n": 1}, "explain": true});
    // About 20 MB, which no socket holds.
    let body = json!({"requests": vec![item; 1000]}).to_string();
    let (_, key) = system.new_key(&["--org", "acme"]).await;

    let pod = system.pod().with("max-in-flight", 200).with("request-timeout", "80s");
    let pod = pod.started().await;
    let unread = post(&pod, &key, "/v1/decide/batch", body.len(), &body).await;
    let is_made = async || {
        pod.metric("writ_request_duration_seconds_count", &[("method", "DecideBatch")]).await
            == Some(1.0)
    };
    eventually("the reply is made", is_made).await;
    assert!(gauge(&pod, "writ_requests_in_flight").await > 150.0);
    let explained = DecideRequest { explain: true, ..question("acme/wide", "a", json!({"n": 1})) };
    let answers = Client::new(pod.grpc, &key).batch(vec![explained; 1000]).await.unwrap();
    assert!(answers[0].is_ok() && outcome(&answers[999]) == "OVERLOADED");
    assert_eq!(system.client_of(&pod).outcome(open(QUIET)).await, "edition-1");
    drop(unread);
    until_metric(&pod, "writ_requests_in_flight", 0.0).await;

    let pod = system.pod().with("request-timeout", "3s").started().await;
    let _unread = post(&pod, &key, "/v1/decide/batch", body.len(), &body).await;
    let timeouts = async || pod.metric("writ_reply_timeouts_total", &[("protocol", "http")]).await;
    eventually("its connection is closed", async || timeouts().await == Some(1.0)).await;
    until_metric(&pod, "writ_requests_in_flight", 0.0).await;
}

#[tokio::test]
async fn an_org_with_many_modules_evicts_its_own() {
    let system = two_orgs(4).await;
    let pod = system.pod().with("module-cache", 3).started().await;
    let client = system.client_of(&pod);

    for request in
        [open(QUIET), pinned(1), pinned(2), pinned(3), pinned(4), close(WORLD), open(QUIET)]
    {
        client.decide(request).await.unwrap();
    }
    assert_eq!(gauge(&pod, "writ_module_compile_seconds_count").await, 6.0);
    assert_eq!(gauge(&pod, "writ_module_evictions_total").await, 3.0);
}

#[tokio::test]
async fn an_org_that_fills_the_logs_buffer_is_refused_alone() {
    let system = two_orgs(1).await;
    let pod = system.pod().with("log-buffer", "2MiB").started().await;
    let client = system.client_of(&pod);
    let mut stalled = system.db.owner_pool().begin().await.unwrap();
    stalled.execute("LOCK platform.decision_log IN SHARE MODE").await.unwrap();
    let bulky = || {
        let noise: String = (0..1024).map(|_| format!("{:x}", rand::random::<u128>())).collect();
        question(WORLD, "open", json!({"weight": 1, "noise": noise}))
    };

    let is_full = async || {
        let held = gauge(&pod, "writ_log_buffer_bytes").await / f64::from(2 << 20);
        client.outcome(bulky()).await == "LOG_FULL" && held > 0.85
    };
    eventually("the org has nearly all of the buffer, and is refused", is_full).await;
    for _ in 0..100 {
        assert_eq!(client.outcome(open(QUIET)).await, "edition-1");
        client.outcome(bulky()).await;
    }
    // Packing frees a little room after a refusal.
    eventually("the org is still refused", is_full).await;
    assert_eq!(client.outcome(open(QUIET)).await, "edition-1");
    assert!(pod.is_ready().await);

    stalled.rollback().await.unwrap();
    eventually("it is answered again", async || client.outcome(bulky()).await == "edition-1").await;
}

#[tokio::test]
async fn work_that_uses_no_fuel_leaves_the_request_threads_too() {
    let system = two_orgs(1).await;
    let pod = system.pod().with("TOKIO_WORKER_THREADS", 1).started().await;
    let body = json!({"requests": vec![1; 1000]}).to_string();
    let refused = async || http(&pod, &system.api_key, "/v1/decide/batch", body.clone()).await;

    eventually("workers have run such batches", async || {
        for reply in join_all([(); 8].map(|()| refused())).await {
            assert_eq!(reply.json()["results"][999]["refusal"]["reason"], "BAD_REQUEST");
        }
        gauge(&pod, "writ_worker_turns_total").await > 0.0
    })
    .await;
}
