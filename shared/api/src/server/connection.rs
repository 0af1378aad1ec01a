//! The life of one connection. It ends when it is idle, when it is old, or when the pod drains,
//! and each time the client is told first and its open calls are finished.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use http::header::CONNECTION;
use http::{HeaderValue, Request, Version};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::call::Ticket;
use super::inline::{Arrivals, Bell, Inline};
use super::warning::Warnable;
use super::{Protocol, Server};
use crate::clock::Moment;
use crate::metrics::PortMetrics;
use crate::sharing::Workers;

/// How long before a connection closes its client is warned, so that a busy one never sends into a
/// closing socket: by a GOAWAY, or over HTTP/1 by `Connection: close` on each reply.
const NOTICE: Duration = Duration::from_secs(1);
/// How long a connection that was told to go away may stay without a call. A health watch never
/// ends, and an idle client may never acknowledge.
const LINGER: Duration = Duration::from_secs(5);
/// How long it may stay at all.
const LAST_GRACE: Duration = Duration::from_secs(60);
const MAX_STREAMS: u32 = 1024;
const MAX_HEADER_BYTES: u32 = 16 * 1024;

/// What a connection's calls share.
pub(super) struct Link<P> {
    pub server: Arc<Server>,
    protocol: Arc<P>,
    pub open_calls: AtomicUsize,
    /// When its last call ended. 0 before the first.
    pub last_call: AtomicU64,
    pub streams: Arc<Streams>,
    retiring: AtomicBool,
}

/// Replies that go on after their call, such as a health watch. They keep a connection from being
/// idle, but since they need never end, nothing waits for them.
#[derive(Default)]
pub(super) struct Streams {
    open: AtomicUsize,
    last_ended: AtomicU64,
    /// The bytes of all replies that it has yet to write.
    pub unwritten: AtomicUsize,
    pub bell: Arc<Bell>,
}

/// One of those, until it is dropped.
pub struct OpenStream(Arc<Streams>);

impl OpenStream {
    pub(super) fn among(streams: &Arc<Streams>) -> Self {
        streams.open.fetch_add(1, Relaxed);
        Self(streams.clone())
    }
}

impl Drop for OpenStream {
    fn drop(&mut self) {
        self.0.last_ended.store(Moment::now().0, Relaxed);
        self.0.open.fetch_sub(1, Relaxed);
    }
}

pub(super) async fn open<P: Protocol>(
    server: Arc<Server>,
    protocol: Arc<P>,
    stream: TcpStream,
    metrics: &PortMetrics,
) {
    let _ = stream.set_nodelay(true);
    let (open_calls, last_call, streams, retiring) = Default::default();
    let link = Arc::new(Link { server, protocol, open_calls, last_call, streams, retiring });
    let Server { tls, settings, draining, .. } = &*link.server;
    match tls {
        None => serve(link.clone(), stream).await,
        Some(tls) => {
            let handshake = timeout(settings.request_timeout, tls.acceptor().accept(stream));
            match draining.run_until_cancelled(handshake).await {
                Some(Ok(Ok(stream))) => serve(link.clone(), stream).await,
                Some(_) => metrics.failed_handshakes.increment(1),
                None => {}
            }
        }
    }
    metrics.unread_replies.increment(link.streams.bell.has_hung_up().into());
}

async fn serve<P: Protocol>(
    link: Arc<Link<P>>,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) {
    let arrivals = Arrivals::default();
    let mut builder = Builder::new(arrivals.clone());
    let mut calls = Inline::new(arrivals, link.streams.bell.clone());
    builder.http1().max_buf_size(4 * MAX_HEADER_BYTES as usize);
    builder.http2().max_concurrent_streams(MAX_STREAMS).max_header_list_size(MAX_HEADER_BYTES);
    builder.http2().auto_date_header(P::SPEAKS_HTTP1);
    let builder = if P::SPEAKS_HTTP1 { builder } else { builder.http2_only() };

    let of_calls = link.clone();
    let service = service_fn(move |request: Request<Incoming>| {
        // Taken before the call is queued, so that the queue counts as work in flight.
        let mut ticket = Ticket::take(of_calls.clone(), request.headers());
        Workers::run(Box::pin(async move {
            let is_http1 = request.version() < Version::HTTP_2;
            let (link, call) = ticket.call();
            let mut response = link.protocol.respond(call, request).await;
            if is_http1 && link.retiring.load(Relaxed) {
                response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(response)
        }))
    });
    let warn = Arc::new(AtomicBool::new(false));
    let stream = Warnable::new(stream, warn.clone());
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));

    // In a task of its own, so that its timers are not polled with every frame.
    let mut ending = AbortOnDropHandle::new(tokio::spawn(link.clone().until_ending()));
    let is_silent = tokio::select! {
        () = calls.drive(connection.as_mut()) => return,
        is_silent = &mut ending => is_silent.unwrap_or(true),
    };
    if !P::SPEAKS_HTTP1 {
        warn.store(true, Relaxed);
        if timeout(NOTICE, calls.drive(connection.as_mut())).await.is_ok() {
            return;
        }
    }
    connection.as_mut().graceful_shutdown();
    let linger = if is_silent { NOTICE } else { LINGER };
    tokio::select! {
        () = calls.drive(connection) => {}
        _ = timeout(LAST_GRACE, until_lasted(linger, || link.without_calls())) => {}
    }
}

impl<P: Protocol> Link<P> {
    /// Ends when the connection should. Says whether that is because the client has gone silent.
    async fn until_ending(self: Arc<Self>) -> bool {
        let Server { settings, stopping, draining, .. } = &*self.server;
        let retired = async {
            let age = settings.max_connection_age.mul_f64(rand::random_range(0.9..1.1));
            let is_old = stopping.run_until_cancelled(sleep(age)).await.is_some();
            self.retiring.store(true, Relaxed);
            if !is_old {
                draining.cancelled().await;
            } else if P::SPEAKS_HTTP1 {
                draining.run_until_cancelled(sleep(NOTICE)).await;
            }
        };
        // A gRPC channel may connect long before its first call. An HTTP client does not.
        let never_asked = async {
            sleep(settings.request_timeout).await;
            P::SPEAKS_HTTP1
                && self.open_calls.load(Relaxed) == 0
                && self.last_call.load(Relaxed) == 0
        };
        tokio::select! {
            () = retired => false,
            () = until_lasted(settings.idle_timeout, || self.idle()) => true,
            true = never_asked => true,
        }
    }

    /// How long no call has been open.
    fn without_calls(&self) -> Duration {
        quiet_for(&self.open_calls, &self.last_call)
    }

    /// How long neither a call nor a stream has.
    fn idle(&self) -> Duration {
        self.without_calls().min(quiet_for(&self.streams.open, &self.streams.last_ended))
    }
}

fn quiet_for(open: &AtomicUsize, last_ended: &AtomicU64) -> Duration {
    match open.load(Relaxed) {
        0 => Moment(last_ended.load(Relaxed)).elapsed(),
        _ => Duration::ZERO,
    }
}

/// Ends once `period` has passed from now, and `quiet` has lasted that long.
async fn until_lasted(period: Duration, quiet: impl Fn() -> Duration) {
    let mut left = period;
    while !left.is_zero() {
        sleep(left).await;
        left = period.saturating_sub(quiet());
    }
}
