//! The two ports: accepting, TLS, the life of a connection, and receiving a call.

mod call;
mod coding;
mod connection;
mod descriptors;
mod inline;
mod tls;
mod unwritten;
mod warning;

use std::sync::Arc;
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use self::call::{Call, MAX_MESSAGE_BYTES, call_span};
pub use self::coding::{CODINGS, Coding, Expansion};
pub use self::connection::OpenStream;
pub use self::tls::Tls;
use crate::PodSettings;
use crate::decider::Decider;
use crate::metrics::PortMetrics;
use crate::sharing::Gate;

/// After a failed accept, which mostly means that the process is out of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// gRPC, or the HTTP API.
pub trait Protocol: Send + Sync + 'static {
    const NAME: &'static str;
    const SPEAKS_HTTP1: bool;
    type Body: http_body::Body<Data = bytes::Bytes, Error: Into<BoxError>> + Send + 'static;

    fn respond(
        &self,
        call: Call<'_>,
        request: Request<Incoming>,
    ) -> impl Future<Output = Response<Self::Body>> + Send;
}

type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// What both ports share.
pub struct Server {
    pub decider: Arc<Decider>,
    pub settings: PodSettings,
    pub tls: Option<Tls>,
    /// Refused calls whose bodies are still coming in.
    pub discarding: Gate,
    /// The pod is about to stop, and still serves.
    pub stopping: CancellationToken,
    /// Ports close, and connections are asked to end.
    pub draining: CancellationToken,
    pub connections: TaskTracker,
}

impl Server {
    /// Accepts until the drain begins. At the limit, new connections wait in the kernel's backlog.
    pub async fn accept<P: Protocol>(self: Arc<Self>, listener: TcpListener, protocol: P) {
        let (protocol, metrics) = (Arc::new(protocol), PortMetrics::register(P::NAME));
        let places = Arc::new(Semaphore::new(self.settings.max_connections));
        let accepting = async {
            while let Ok(place) = places.clone().acquire_owned().await
                && let Some(descriptor) = descriptors::one_for_a_client().await
            {
                let stream = match listener.accept().await {
                    Ok((stream, _)) => stream,
                    Err(error) => {
                        tracing::warn!(%error, protocol = P::NAME, "cannot accept a connection");
                        tokio::time::sleep(ACCEPT_PAUSE).await;
                        continue;
                    }
                };
                let (server, protocol, metrics) = (self.clone(), protocol.clone(), metrics.clone());
                self.connections.spawn(async move {
                    metrics.connections.increment(1);
                    connection::open(server, protocol, stream, &metrics).await;
                    metrics.connections.decrement(1);
                    drop((place, descriptor));
                });
            }
        };
        self.draining.run_until_cancelled(accepting).await;
    }
}
