//! No connection stays for ever.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use nix::sys::signal::Signal;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tonic::Code;
use tonic::transport::Endpoint;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use writ_testkit::{DEADLINE, eventually};

use super::load::Load;
use crate::harness::{Client, System};

/// All that the pod sends until it closes the connection.
async fn heard_after(address: SocketAddr, sent: &str) -> String {
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(sent.as_bytes()).await.unwrap();
    let mut heard = Vec::new();
    let _ = timeout(DEADLINE, stream.read_to_end(&mut heard)).await.expect("the pod closes it");
    String::from_utf8_lossy(&heard).into()
}

#[tokio::test]
async fn idle_and_slow_connections_are_closed() {
    let system = System::start().await;
    let pod =
        system.pod().with("idle-timeout", "300ms").with("request-timeout", "300ms").started().await;
    let slow_body = format!(
        "POST /v1/decide HTTP/1.1\r\nauthorization: Bearer {}\r\ncontent-length: 9\r\n\r\n{{",
        system.api_key
    );
    tokio::join!(
        heard_after(pod.http, ""),
        heard_after(pod.http, "POST /v1/decide HTTP/1.1\r\nhost: a"),
        heard_after(pod.http, "GET /openapi.json HTTP/1.1\r\n\r\n"),
        heard_after(pod.http, &slow_body),
        heard_after(pod.grpc, ""),
        heard_after(pod.grpc, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"),
    );
    super::fixture::until_metric(&pod, "writ_connections", 0.0).await;
}

#[tokio::test]
async fn an_old_connection_is_replaced_and_every_call_that_was_sent_is_answered() {
    let system = System::with_doors(1).await;
    let pod = system.pod().with("max-connection-age", "200ms").started().await;
    let (address, connections) = (pod.grpc, Arc::new(AtomicUsize::new(0)));
    let counted = connections.clone();
    let connector = tower::service_fn(move |_| {
        counted.fetch_add(1, Relaxed);
        async move { TcpStream::connect(address).await.map(hyper_util::rt::TokioIo::new) }
    });
    let channel = Endpoint::from_static("http://localhost").connect_with_connector_lazy(connector);

    let load = Load::on(vec![Client::on(channel, &system.api_key); 2]);
    eventually("the client has connected four times", async || connections.load(Relaxed) >= 4)
        .await;
    let (answered, failed): (Vec<_>, Vec<_>) =
        load.finish().await.into_iter().map(|sample| sample.answer).partition(Result::is_ok);
    // Tonic cancels a call that it has not yet sent when GOAWAY comes. Other clients send it again.
    assert!(failed.iter().all(|call| call.as_ref().is_err_and(|end| end.code == Code::Cancelled)));
    assert_eq!(pod.metric("writ_decisions_total", &[]).await, Some(answered.len() as f64));
}

#[tokio::test]
async fn a_health_watch_is_not_idle_and_does_not_hold_up_a_drain() {
    let system = System::start().await;
    let pod = system.pod().with("idle-timeout", "200ms").with("shutdown-delay", "1s");
    let mut pod = pod.with("drain-timeout", "1h").started().await;
    let watch = async || {
        let mut health = HealthClient::new(system.client_of(&pod).channel);
        let mut watch = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
        while watch.message().await.unwrap().unwrap().status() != ServingStatus::Serving {}
        (health, watch)
    };
    let ((_client, mut kept), (_idle_client, given_up)) = (watch().await, watch().await);
    drop(given_up);
    super::fixture::until_metric(&pod, "writ_connections", 1.0).await;
    // A connection that is younger than the watch's goes idle too.
    heard_after(pod.grpc, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").await;

    pod.signal(Signal::SIGTERM);
    assert_eq!(kept.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    assert!(pod.exited().await.success());
}

#[tokio::test]
async fn a_health_watch_does_not_keep_an_old_connection() {
    let system = System::start().await;
    let pod = system.pod().with("max-connection-age", "1s").started().await;
    let mut health = HealthClient::new(system.client_of(&pod).channel);
    let mut watch = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    let ended = async { while let Ok(Some(_)) = watch.message().await {} };
    timeout(DEADLINE, ended).await.expect("the pod closes it");
}
