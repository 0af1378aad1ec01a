//! Every limit holds at its edge, and nothing that a caller sends ends the pod.

use prost::Message;
use serde_json::json;
use writ_bundle::Status;
use writ_proto::v1::DecideRequest;
use writ_proto::v1::decide_request::Input;

use super::fixture::{WORLD, assert_problem, http, open, open_json};
use crate::harness::{Client, Daemon, Refused, System, question};

const MIB: usize = 1 << 20;

fn with_json(context: &str) -> DecideRequest {
    DecideRequest { input: Some(Input::ContextJson(context.into())), ..open(WORLD) }
}

fn context_of_size(bytes: usize) -> String {
    let empty = r#"{"weight":1,"pad":""}"#;
    empty.replace("\"\"", &format!("\"{}\"", "x".repeat(bytes - empty.len())))
}

fn context_of_depth(depth: usize) -> String {
    format!(r#"{{"weight":1,"deep":{}{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1))
}

/// A request whose fields are bytes, so that they may hold what the generated one cannot.
#[derive(Clone, PartialEq, Message)]
struct Unchecked {
    #[prost(bytes, tag = "1")]
    org: Vec<u8>,
    #[prost(bytes, tag = "2")]
    domain: Vec<u8>,
    #[prost(bytes, tag = "3")]
    action: Vec<u8>,
    #[prost(bytes, tag = "4")]
    context: Vec<u8>,
}

async fn refusal_of_bytes(client: &Client, org: &[u8], context: &[u8]) -> String {
    let request = Unchecked {
        org: org.into(),
        domain: "doors".into(),
        action: "open".into(),
        context: context.into(),
    };
    let mut grpc = tonic::client::Grpc::new(client.channel.clone());
    grpc.ready().await.unwrap();
    let path = "/writ.decision.v1.DecisionService/Decide".parse().unwrap();
    let codec = tonic_prost::ProstCodec::<Unchecked, ()>::default();
    Refused::from(grpc.unary(client.with_key(request), path, codec).await.unwrap_err()).reason
}

#[tokio::test]
async fn bad_input_gets_an_answer_or_a_refusal_and_each_limit_holds_at_its_edge() {
    let system = System::with_doors(1).await;
    let mut pod = system.pod().started().await;
    let client = system.client_of(&pod);
    limits_hold(&client).await;
    odd_values_are_survived(&client).await;
    bad_http_is_refused(&pod, &system.api_key).await;
    assert!(pod.stop().await.success() && !pod.log().contains("panicked"));
}

async fn limits_hold(client: &Client) {
    let nested =
        |depth| question(WORLD, "open", serde_json::from_str(&context_of_depth(depth)).unwrap());
    let with_id = |bytes| DecideRequest { request_id: "\0".repeat(bytes), ..open(WORLD) };
    let edges = [
        (with_json(&context_of_size(MIB)), with_json(&context_of_size(MIB + 1))),
        (with_json(&context_of_depth(32)), with_json(&context_of_depth(33))),
        (nested(32), nested(33)),
        (with_id(1024), with_id(1025)),
    ];
    for (within, beyond) in edges {
        assert_eq!(client.outcome(within).await, "edition-1");
        assert_eq!(client.outcome(beyond).await, "TOO_LARGE");
    }
    assert_eq!(client.outcome(with_json(&context_of_depth(200_000))).await, "TOO_LARGE");
    assert_eq!(client.outcome(with_json(&context_of_size(9 * MIB))).await, "TOO_LARGE");

    let batch = async |item: DecideRequest, items| client.batch(vec![item; items]).await;
    assert_eq!(batch(open(WORLD), 0).await.unwrap(), []);
    assert_eq!(batch(open(WORLD), 1000).await.unwrap().iter().flatten().count(), 1000);
    assert_eq!(batch(open(WORLD), 1001).await.unwrap_err().reason, "TOO_LARGE");
    assert_eq!(batch(with_json(&context_of_size(MIB)), 4).await.unwrap_err().reason, "TOO_LARGE");
}

async fn odd_values_are_survived(client: &Client) {
    for name in ["", "-x", "a/b", "a\0b", "é", &"\u{1b}".repeat(100_000)] {
        assert_eq!(
            client.outcome(DecideRequest { org: name.into(), ..open(WORLD) }).await,
            "BAD_REQUEST"
        );
        assert_eq!(
            client.outcome(DecideRequest { action: name.into(), ..open(WORLD) }).await,
            "BAD_REQUEST"
        );
    }
    for context in ["[]", "{", r#"{"weight":NaN}"#, r#"{"weight":1} 2"#] {
        assert_eq!(client.outcome(with_json(context)).await, "BAD_REQUEST", "{context}");
    }
    assert_eq!(refusal_of_bytes(client, b"\xff", b"").await, "BAD_REQUEST");
    assert_eq!(refusal_of_bytes(client, b"acme", b"\x0a\x7f").await, "BAD_REQUEST");
    assert_eq!(refusal_of_bytes(client, b"acme", b"\x0a\x03\x0a\x01\xff").await, "BAD_REQUEST");

    for (weight, status) in
        [(1e308, Status::Green), (f64::NAN, Status::Yellow), (f64::INFINITY, Status::Yellow)]
    {
        let context = prost_types::Struct { fields: [("weight".to_owned(), weight.into())].into() };
        let decision =
            client.decide(DecideRequest { input: Some(Input::Context(context)), ..open(WORLD) });
        assert_eq!(decision.await.unwrap().status, status, "{weight}");
    }
    let without_context =
        client.decide(DecideRequest { input: None, ..open(WORLD) }).await.unwrap();
    assert_eq!(without_context.work_frame.missing_attributes, ["weight"]);
}

async fn bad_http_is_refused(pod: &Daemon, key: &str) {
    let with = |field: &str, value| {
        let mut request = open_json();
        request[field] = value;
        request.to_string().into_bytes()
    };
    let around = |context: &[u8]| {
        [br#"{"org":"acme","domain":"doors","action":"open","context":"#, context, b"}"].concat()
    };
    let malformed = [
        b"[]".to_vec(),
        around(b"{\"a\":\"\xff\"}"),
        around(b"3"),
        with("min_activaton", json!(9)),
        with("world_model_version", json!(-1)),
        with("context_json", json!("{}")),
    ];
    for body in malformed {
        assert_problem(&http(pod, key, "/v1/decide", body).await, 400, "BAD_REQUEST");
    }
    for context in [context_of_depth(200_000), context_of_size(MIB + 1), context_of_size(5 * MIB)] {
        assert_problem(
            &http(pod, key, "/v1/decide", around(context.as_bytes())).await,
            413,
            "TOO_LARGE",
        );
    }
    let pinned_by_query = http(pod, key, "/v1/decide?world_model_version=1", around(b"{}")).await;
    assert_problem(&pinned_by_query, 400, "BAD_REQUEST");
    assert_problem(&http(pod, key, "/v1/worlds/a%00/b/card", "").await, 400, "BAD_REQUEST");
}
