//! Serves probes and metrics until the process exits, so that a drain can be watched.

use axum::Router;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn};
use axum::response::Response;
use axum::routing::get;
use tokio::net::TcpListener;
use tonic::Status;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;

use crate::telemetry::Metrics;
use crate::{Health, NotGrpc};

const PROMETHEUS_TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";

pub(crate) async fn serve_http(listener: TcpListener, health: Health, metrics: Metrics) {
    let scrape = async move || {
        let text = tokio::task::spawn_blocking(move || metrics.render()).await;
        text.map(|text| ([(header::CONTENT_TYPE, PROMETHEUS_TEXT)], text))
            .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
    };
    let readiness = async move || match health.is_ready() {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n"),
    };
    let routes = Router::new()
        .route("/metrics", get(scrape))
        .route("/healthz", get(async || "live\n"))
        .route("/readyz", get(readiness));
    if let Err(error) = axum::serve(listener, routes).await {
        tracing::error!(%error, "probes and metrics are no longer served");
    }
}

pub(crate) async fn serve_grpc_health(listener: TcpListener, health: Health) {
    let connections = TcpIncoming::from(listener).with_nodelay(Some(true));
    let routes = Routes::new(health.grpc_service()).into_axum_router().layer(from_fn(only_grpc));
    let server = tonic::transport::Server::builder().add_routes(routes.into());
    if let Err(error) = server.serve_with_incoming(connections).await {
        tracing::error!(%error, "gRPC health is no longer served");
    }
}

async fn only_grpc(request: Request, next: Next) -> Response {
    match NotGrpc::check(&request) {
        Ok(()) => next.run(request).await,
        Err(fault) => fault.mark(Status::unimplemented(fault.to_string()).into_http()),
    }
}
