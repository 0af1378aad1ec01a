//! Whether the process is ready, for `/readyz` and for gRPC health checks.

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::codec::CompressionEncoding;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

/// The service name that is serving for as long as the process answers, whatever Postgres does.
const LIVENESS: &str = "liveness";
/// Anyone may ask, so very little is read, before and after it is expanded.
const MAX_QUESTION_BYTES: usize = 512;

/// A process starts not ready, and is never ready again once it is told to stop.
#[derive(Clone, Debug)]
pub struct Health {
    ready: watch::Sender<bool>,
    shutdown: CancellationToken,
    reporter: HealthReporter,
}

impl Health {
    /// `services` are the gRPC service names that follow readiness.
    pub(crate) async fn start(services: &'static [&str], shutdown: CancellationToken) -> Self {
        let (ready, mut changes) = watch::channel(false);
        let health = Self { ready, shutdown, reporter: HealthReporter::new() };
        health.reporter.set_service_status(LIVENESS, ServingStatus::Serving).await;
        health.report(services).await;

        let follower = health.clone();
        tokio::spawn(async move {
            while follower.shutdown.run_until_cancelled(changes.changed()).await.is_some() {
                follower.report(services).await;
            }
            follower.report(services).await;
        });
        health
    }

    pub fn set_ready(&self, ready: bool) {
        self.ready.send_if_modified(|was| std::mem::replace(was, ready) != ready);
    }

    pub fn is_ready(&self) -> bool {
        *self.ready.borrow() && !self.shutdown.is_cancelled()
    }

    /// `grpc.health.v1.Health`. Its watches never end, so a drain must not wait for them.
    pub fn grpc_service(&self) -> HealthServer<HealthService> {
        HealthServer::new(HealthService::from_health_reporter(self.reporter.clone()))
            .accept_compressed(CompressionEncoding::Gzip)
            .max_decoding_message_size(MAX_QUESTION_BYTES)
    }

    async fn report(&self, services: &[&str]) {
        let status =
            if self.is_ready() { ServingStatus::Serving } else { ServingStatus::NotServing };
        for service in services {
            self.reporter.set_service_status(service, status).await;
        }
    }
}
