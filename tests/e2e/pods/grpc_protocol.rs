//! The gRPC ports keep to the protocol, for a client that enforces none of it itself.

use std::net::SocketAddr;

use bytes::Bytes;
use http::{HeaderMap, Request};
use prost::Message;
use sqlx::Executor;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tonic::{Code, Status};
use writ_proto::v1::{DecideBatchRequest, DecideRequest};
use writ_testkit::DEADLINE;

use super::fixture::{WORLD, open, until_metric};
use crate::harness::{Daemon, Refused, System};

const DECIDE: &str = "writ.decision.v1.DecisionService/Decide";
const BATCH: &str = "writ.decision.v1.DecisionService/DecideBatch";
const CHECK: &str = "grpc.health.v1.Health/Check";
const WATCH: &str = "grpc.health.v1.Health/Watch";
const GRPC: (&str, &str) = ("content-type", "application/grpc");

struct Ended {
    http_status: u16,
    /// With the trailers.
    headers: HeaderMap,
    status: Refused,
}

/// With no message, the request's body never ends.
async fn call(
    address: SocketAddr,
    (verb, path): (&str, &str),
    headers: &[(&str, &str)],
    message: Option<Vec<u8>>,
) -> Ended {
    let stream = TcpStream::connect(address).await.unwrap();
    let (mut client, connection) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    let start = Request::builder().method(verb).uri(format!("http://{address}/{path}"));
    let head = headers.iter().fold(start, |head, (name, value)| head.header(*name, *value));
    let (response, mut sending) = client.send_request(head.body(()).unwrap(), false).unwrap();
    if let Some(message) = message {
        let length = u32::try_from(message.len()).unwrap().to_be_bytes();
        sending.send_data(Bytes::from([&[0][..], &length, &message].concat()), true).unwrap();
    }
    let read = async {
        let (parts, mut body) = response.await.unwrap().into_parts();
        let mut headers = parts.headers;
        if !headers.contains_key("grpc-status") {
            while body.data().await.is_some() {}
            headers.extend(body.trailers().await.unwrap().unwrap());
        }
        let status = Status::from_header_map(&headers).unwrap().into();
        Ended { http_status: parts.status.as_u16(), headers, status }
    };
    timeout(DEADLINE, read).await.expect("the call ends")
}

/// The reason for the refusal, which is empty for an answer.
async fn given(
    allowed: &str,
    pod: &Daemon,
    key: &str,
    path: &str,
    body: Option<Vec<u8>>,
) -> String {
    let bearer = format!("Bearer {key}");
    let headers = [GRPC, ("authorization", &bearer), ("grpc-timeout", allowed)];
    let Refused { code, reason, .. } = call(pod.grpc, ("POST", path), &headers, body).await.status;
    assert_eq!(code == Code::Ok, reason.is_empty(), "{code:?}");
    assert_eq!(code == Code::DeadlineExceeded, reason == "DEADLINE_EXCEEDED");
    reason
}

#[tokio::test]
async fn a_call_whose_deadline_has_passed_is_neither_decided_nor_logged() {
    let system = System::with_doors(1).await;
    let mut pod = system.pod().started().await;
    let outcome = async |allowed| {
        given(allowed, &pod, &system.api_key, DECIDE, Some(open(WORLD).encode_to_vec())).await
    };
    for passed in ["0S", "1n"] {
        assert_eq!(outcome(passed).await, "DEADLINE_EXCEEDED");
    }
    for malformed in ["", "S", "5", "5s", "-1S", "1.5S"] {
        assert_eq!(outcome(malformed).await, "BAD_REQUEST", "{malformed}");
    }
    let ample =
        ["1H", "2M", "90S", "90000m", "90000000u", "90000000000n", "99999999999999999999999H"];
    for allowed in ample {
        assert_eq!(outcome(allowed).await, "", "{allowed}");
    }
    let late = [("reason", "DEADLINE_EXCEEDED")];
    assert_eq!(pod.metric("writ_refusals_total", &late).await, Some(2.0));
    assert!(pod.stop().await.success());
    assert_eq!(system.cli.json(&["audit", "verify"]).await["decisions"], ample.len());
}

#[tokio::test]
async fn every_wait_ends_at_the_callers_deadline() {
    let system = System::with_doors(1).await;
    let pod = system.pod().with("activation-wait", "1h").with("request-timeout", "1h");
    let pod = pod.with("decision-log", "durable").started().await;
    let assert_late = async |path, body| {
        assert_eq!(given("200m", &pod, &system.api_key, path, body).await, "DEADLINE_EXCEEDED");
    };
    let early = DecideRequest { min_activation: 9, ..open(WORLD) };
    assert_late(DECIDE, Some(early.encode_to_vec())).await;
    assert_late(BATCH, Some(DecideBatchRequest { requests: vec![early] }.encode_to_vec())).await;
    assert_late(DECIDE, None).await;
    assert_late(CHECK, None).await;
    assert_late(WATCH, Some(Vec::new())).await;

    let mut slow_commit = system.db.owner_pool().begin().await.unwrap();
    slow_commit.execute("LOCK platform.decision_log").await.unwrap();
    assert_late(DECIDE, Some(open(WORLD).encode_to_vec())).await;
    slow_commit.rollback().await.unwrap();
    until_metric(&pod, "writ_requests_in_flight", 0.0).await;
    assert_eq!(system.client_of(&pod).outcome(open(WORLD)).await, "edition-1");
}

#[tokio::test]
async fn only_a_post_of_protobuf_is_served_on_any_daemons_grpc_port() {
    let system = System::with_doors(1).await;
    let pod = system.pod().started().await;
    let bearer = format!("Bearer {}", system.api_key);
    let targets = [
        (pod.grpc, DECIDE, open(WORLD).encode_to_vec()),
        (pod.grpc, CHECK, Vec::new()),
        (system.relay.grpc, CHECK, Vec::new()),
    ];
    for (address, path, message) in targets {
        let send = async |verb, content_type: Option<&str>| {
            let mut headers = vec![("authorization", bearer.as_str())];
            headers.extend(content_type.map(|named| ("content-type", named)));
            call(address, (verb, path), &headers, Some(message.clone())).await
        };
        for verb in ["GET", "PUT", "DELETE"] {
            let ended = send(verb, Some(GRPC.1)).await;
            assert_eq!((ended.http_status, ended.status.code), (405, Code::Unimplemented));
            assert_eq!(ended.headers["allow"], "POST");
        }
        let others = ["application/json", "application/grpc+json", "application/grpc-web", ""];
        for named in others.map(Some).into_iter().chain([None]) {
            let ended = send("POST", named).await;
            assert_eq!((ended.http_status, ended.status.code), (415, Code::Unimplemented));
        }
        for named in [GRPC.1, "application/grpc+proto", "Application/GRPC; charset=utf-8"] {
            assert_eq!(send("POST", Some(named)).await.status.code, Code::Ok, "{named}");
        }
    }
    assert_eq!(pod.metric("writ_decisions_total", &[]).await, Some(3.0));
    let wrong_type = [("reason", "UNSUPPORTED_FORMAT")];
    assert_eq!(pod.metric("writ_refusals_total", &wrong_type).await, Some(10.0));
}
