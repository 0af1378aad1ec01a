//! Rate limits and load shedding.

use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tonic::Code;
use writ_testkit::eventually;

use super::fixture::{WORLD, assert_problem, http, open, open_json, outcome, until_metric};
use super::sandbox::{COSTLY, check};
use crate::harness::{Client, System};

#[tokio::test]
async fn a_batch_pays_for_its_items_from_the_bucket_of_its_key_and_of_its_org() {
    let system = System::with_doors(1).await;
    let pod = system.pod().started().await;
    let (id, key) = system.new_key(&["--org", "acme"]).await;
    let (limited, free) = (Client::new(pod.grpc, &key), system.client_of(&pod));
    let limit =
        async |args: &[&str]| system.cli.json(&[&["limits", "set", "--wait"], args].concat()).await;
    let allowed = async |client: &Client, items| {
        let answers = client.batch(vec![open(WORLD); items]).await.unwrap();
        let refusals = answers.iter().filter_map(|answer| answer.as_ref().err());
        assert!(
            refusals.clone().all(|refused| refused.retry_after > Some(Duration::from_secs(60)))
        );
        assert!(
            answers.iter().all(|answer| ["edition-1", "RATE_LIMITED"].contains(&outcome(answer)))
        );
        items - refusals.count()
    };
    assert_eq!(allowed(&limited, 50).await, 50, "there is no limit by default");

    // So slow that no token comes back during the test.
    limit(&["--key", &id, "--rate", "0.001", "--burst", "5"]).await;
    limit(&["--org", "acme", "--rate", "0.001", "--burst", "3"]).await;
    assert_eq!(allowed(&limited, 10).await, 3);
    let refused = free.decide(open(WORLD)).await.unwrap_err();
    assert_eq!((refused.code, refused.retry_after.is_some()), (Code::ResourceExhausted, true));
    let reply = http(&pod, &key, "/v1/decide", open_json().to_string()).await;
    assert_problem(&reply, 429, "RATE_LIMITED");
    assert!(reply.headers["retry-after"].to_str().unwrap().parse::<u32>().unwrap() > 60);

    // The key has paid for the three that were decided, and for none that the org refused.
    limit(&["--org", "acme", "--off"]).await;
    assert_eq!((allowed(&limited, 10).await, allowed(&free, 10).await), (2, 10));
    assert_eq!(system.cli.json(&["limits", "list"]).await["limits"][0]["subject"], id);

    for bad in ["0", "NaN", "1e308", "many"] {
        system.cli.json_with_exit(2, &["limits", "set", "--org", "acme", "--rate", bad]).await;
    }
    system.cli.json_with_exit(1, &["limits", "set", "--key", "0000", "--rate", "1"]).await;
}

#[tokio::test]
async fn a_full_pod_sheds_calls_and_callers_with_no_key_cannot_fill_it() {
    let system = System::with_doors(1).await;
    let pod = system.pod().with("max-in-flight", 2).with("request-timeout", "80s").started().await;
    let client = system.client_of(&pod);
    let stall = async |key: &str| {
        let mut stream = TcpStream::connect(pod.http).await.unwrap();
        let head = format!(
            "POST /v1/decide HTTP/1.1\r\nauthorization: Bearer {key}\r\ncontent-length: 9\r\n\r\n{{"
        );
        stream.write_all(head.as_bytes()).await.map(|()| stream).unwrap()
    };
    let _strangers = [stall("wrong").await, stall("wrong").await, stall("wrong").await];
    let strangers_are_refused = async || pod.metric("writ_refusals_total", &[]).await >= Some(1.0);
    eventually("the pod has seen them", strangers_are_refused).await;
    client.until_outcome(open(WORLD), "edition-1").await;

    until_metric(&pod, "writ_requests_in_flight", 0.0).await;
    let slow = [stall(&system.api_key).await, stall(&system.api_key).await];
    until_metric(&pod, "writ_requests_in_flight", 2.0).await;
    assert_eq!(client.outcome(open(WORLD)).await, "OVERLOADED");
    let mut health = tonic_health::pb::health_client::HealthClient::new(client.channel.clone());
    health.check(tonic_health::pb::HealthCheckRequest::default()).await.unwrap();

    drop(slow);
    until_metric(&pod, "writ_requests_in_flight", 0.0).await;
    assert_eq!(client.outcome(open(WORLD)).await, "edition-1");
}

#[tokio::test]
async fn calls_that_have_waited_too_long_for_a_thread_are_shed() {
    let system = System::start().await;
    system.release("costly", COSTLY).await;
    let pod = system.pod().with("max-queue-delay", "100ms").with("TOKIO_WORKER_THREADS", 1);
    let pod = pod.started().await;
    let client = system.client_of(&pod);
    client.until_outcome(check(1), "triples").await;

    // Seconds of work on the fastest machine, and far fewer calls than --max-in-flight.
    let outcomes = futures::future::join_all((0..300).map(|_| client.outcome(check(500)))).await;
    let count = |reason| outcomes.iter().filter(|outcome| *outcome == reason).count();
    assert!(count("OVERLOADED") > 0);
    assert_eq!(count("OVERLOADED") + count("BUDGET_EXCEEDED"), 300, "{outcomes:?}");
    client.until_outcome(check(1), "triples").await;
}
