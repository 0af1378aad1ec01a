//! A tonic server whose handler does nothing: the floor under any gRPC service on this stack.

use std::convert::Infallible;
use std::future::ready;
use std::net::SocketAddr;
use std::process::Command;

use tonic::body::Body;
use tonic::server::Grpc;
use tonic_prost::ProstCodec;
use tower::service_fn;
// For the allocator that pods have.
use writ as _;
use writ_cluster::Port;

use super::Server;
use crate::load::{Call, Client};

/// With this set, the benchmark's own program is the server.
pub const ADDRESS_VARIABLE: &str = "BENCH_EMPTY_HANDLER";

/// Starts the server, and returns it with a client that sends it what a pod would get.
pub async fn start(calls: Vec<Call>, key: &str) -> anyhow::Result<(Server, Client)> {
    let port = Port::any()?;
    let mut command = Command::new(std::env::current_exe()?);
    command.env(ADDRESS_VARIABLE, port.address().to_string());
    let server = Server::spawn(&mut command)?.listening_on(port.address()).await?;
    let is_empty = |message: &[u8], _: &_| message.is_empty();
    let client = Client::connect(port.address(), super::writ::DECIDE, Some(key), calls, is_empty);
    Ok((server, client.await?))
}

/// It skips over the request's fields without decoding them, and answers with no fields.
pub fn serve(address: SocketAddr) -> anyhow::Result<()> {
    let service = service_fn(async |request: http::Request<Body>| {
        let handler = service_fn(|_: tonic::Request<()>| ready(Ok(tonic::Response::new(()))));
        Ok::<_, Infallible>(
            Grpc::new(ProstCodec::<(), ()>::default()).unary(handler, request).await,
        )
    });
    let server = tonic::transport::Server::builder().serve(address, service);
    Ok(tokio::runtime::Runtime::new()?.block_on(server)?)
}
