//! One call, from its arrival until its reply: shedding, the key, and the body.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures::FutureExt;
use http::{HeaderMap, HeaderName, Request};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tracing::Span;
use tracing::field::Empty;

use super::Server;
use super::coding::{Coding, Expansion};
use super::connection::{Link, OpenStream, Streams};
use super::unwritten::until_written;
use crate::admission::credential;
use crate::clock::Moment;
use crate::decider::{Caller, Decider};
use crate::metrics::Method;
use crate::refusal::{Reason, Refusal};
use crate::sharing::Seat;

pub const MAX_MESSAGE_BYTES: usize = 4 << 20;
/// How much of a refused body is read and thrown away.
const MAX_DISCARDED_BYTES: usize = 8 * MAX_MESSAGE_BYTES;
static TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");

/// A call's hold on its connection, given up however the call ends.
pub(super) struct Ticket<P> {
    pub link: Arc<Link<P>>,
    pub arrived: Moment,
    /// It has its place already. `None` once the call has taken it.
    caller: Option<Result<Caller, Refusal>>,
}

impl<P> Ticket<P> {
    pub fn take(link: Arc<Link<P>>, headers: &HeaderMap) -> Self {
        link.open_calls.fetch_add(1, Relaxed);
        let arrived = Moment::now();
        let caller = credential(headers).and_then(|key| link.server.decider.seat(key, arrived));
        Self { link, arrived, caller: Some(caller) }
    }

    pub fn call(&mut self) -> (&Link<P>, Call<'_>) {
        let Self { link, arrived, caller } = self;
        let (server, streams) = (&*link.server, &link.streams);
        (link, Call { server, streams, arrived: *arrived, caller, waited_for_body: false })
    }
}

impl<P> Drop for Ticket<P> {
    fn drop(&mut self) {
        self.link.last_call.store(Moment::now().0, Relaxed);
        self.link.open_calls.fetch_sub(1, Relaxed);
    }
}

pub struct Call<'a> {
    server: &'a Server,
    streams: &'a Arc<Streams>,
    arrived: Moment,
    caller: &'a mut Option<Result<Caller, Refusal>>,
    waited_for_body: bool,
}

/// A span only for a caller whose own trace is sampled. Any other call pays for none.
pub fn call_span(method: Method, headers: &HeaderMap) -> Span {
    let traceparent = headers.get(&TRACEPARENT).and_then(|value| value.to_str().ok());
    let flags = |parent: &str| u8::from_str_radix(parent.split('-').nth(3)?, 16).ok();
    let Some(traceparent) = traceparent.filter(|parent| flags(parent).is_some_and(|f| f & 1 == 1))
    else {
        return Span::none();
    };
    let span = tracing::info_span!(
        "call",
        otel.name = method.name(),
        otel.kind = "server",
        writ.org = Empty,
        writ.domain = Empty,
        writ.action = Empty,
        writ.status = Empty,
        writ.rule_id = Empty,
        writ.version = Empty,
        writ.decision_id = Empty,
        writ.refusal = Empty,
    );
    let tracestate = headers.get_all("tracestate").iter().filter_map(|list| list.to_str().ok());
    writ_events::trace::continue_with_state(&span, traceparent, tracestate);
    span
}

impl<'a> Call<'a> {
    pub fn decider(&self) -> &'a Decider {
        &self.server.decider
    }

    pub fn request_timeout(&self) -> Duration {
        self.server.settings.request_timeout
    }

    pub fn arrived(&self) -> Moment {
        self.arrived
    }

    /// For a reply that goes on after the call.
    pub fn open_stream(&self) -> OpenStream {
        OpenStream::among(self.streams)
    }

    /// Admits the call and reads its body, of at most `limit` bytes.
    pub async fn receive(
        &mut self,
        request: Request<Incoming>,
        limit: usize,
    ) -> Result<(Caller, Bytes), Refusal> {
        let caller = self.caller.take().unwrap_or_else(|| Err(Refusal::overloaded()));
        let mut body = request.into_body();
        let received = match caller {
            Ok(mut caller) => {
                self.read(&mut body, limit, &mut caller.seat).await.map(|bytes| (caller, bytes))
            }
            Err(refusal) => Err(refusal),
        };
        if received.is_err() {
            Box::pin(self.discard(body)).await;
        }
        let (mut caller, bytes) = received?;
        caller.seat.before_reading(self.arrived).await?;
        Ok((caller, bytes))
    }

    /// What a compressed request expands to is held to the limits of a plain one as it grows.
    pub async fn expand(
        &self,
        compressed: &[u8],
        coding: Coding,
        seat: &mut Seat,
    ) -> Result<Bytes, Refusal> {
        let mut expansion = Expansion::of(compressed, coding)?;
        loop {
            let now = seat.charge();
            if seat.must_give_way(now) {
                let allowed = self.request_timeout();
                if self.arrived.elapsed() > allowed {
                    return Err(Reason::BadRequest.because(format_args!(
                        "the body took over {allowed:?} to arrive and expand; send it plain"
                    )));
                }
                seat.give_way().await?;
            }
            let is_whole = expansion.step()?;
            if expansion.expanded.len() > MAX_MESSAGE_BYTES {
                let limit = "a request holds at most 4 MiB once it is expanded; split it";
                return Err(Reason::TooLarge.because(limit));
            }
            seat.hold(compressed.len() + expansion.expanded.len())?;
            if is_whole {
                seat.hold(expansion.expanded.len())?;
                seat.before_reading(now).await?;
                return Ok(expansion.expanded.into());
            }
        }
    }

    pub fn send(&self, reply: Vec<u8>, seat: Seat) -> Result<Bytes, Refusal> {
        until_written(reply, seat, self.streams, self.request_timeout())
    }

    /// For a call that is never shed, or that has been refused.
    pub fn give_up_places(&mut self) {
        *self.caller = None;
    }

    /// Reads what is left of a body, since a client that is still sending may never see the reply.
    pub async fn discard(&mut self, mut body: Incoming) {
        self.give_up_places();
        let Some(_discarding) = self.server.discarding.enter() else { return };
        let mut discarded = 0;
        while discarded < MAX_DISCARDED_BYTES
            && let Ok(Some(chunk)) = self.next_chunk(&mut body).await
        {
            discarded += chunk.len();
        }
    }

    /// Counts the call, and its refusal if it has one.
    pub fn finish<T>(self, method: Method, span: &Span, outcome: &Result<T, Refusal>) {
        let metrics = &self.decider().metrics;
        if let Err(refusal) = outcome {
            metrics.refused(refusal.reason);
            span.record("writ.refusal", refusal.reason.name());
        }
        metrics.finished(method, self.arrived.elapsed());
    }

    fn check_queue_delay(&self, delay: Duration) -> Result<(), Refusal> {
        if delay > self.server.settings.max_queue_delay {
            Err(Refusal::overloaded())
        } else {
            Ok(())
        }
    }

    async fn read(
        &mut self,
        body: &mut Incoming,
        limit: usize,
        seat: &mut Seat,
    ) -> Result<Bytes, Refusal> {
        self.check_queue_delay(self.arrived.elapsed())?;
        // Most bodies are one chunk, which is never copied.
        let (mut first, mut joined, mut length) = (Bytes::new(), BytesMut::new(), 0);
        while let Some(chunk) = self.next_chunk(body).await? {
            length += chunk.len();
            if length > limit {
                return Err(Reason::TooLarge.because("a request holds at most 4 MiB; split it"));
            }
            seat.hold(length)?;
            if length == chunk.len() {
                first = chunk;
            } else if !chunk.is_empty() {
                joined.extend_from_slice(&std::mem::take(&mut first));
                joined.extend_from_slice(&chunk);
            }
        }
        // The time since it arrived was the client's, and says nothing of the queue. So it goes to
        // the back once more, and is timed from there.
        if self.waited_for_body {
            let queued = Moment::now();
            tokio::task::yield_now().await;
            self.check_queue_delay(queued.elapsed())?;
        }
        Ok(if joined.is_empty() { first } else { joined.freeze() })
    }

    /// It sets a timer only if the chunk is not there yet.
    async fn next_chunk(&mut self, body: &mut Incoming) -> Result<Option<Bytes>, Refusal> {
        let frame = match body.frame().now_or_never() {
            Some(frame) => frame,
            None => {
                self.waited_for_body = true;
                let allowed = self.request_timeout();
                let left = allowed.saturating_sub(self.arrived.elapsed());
                tokio::time::timeout(left, body.frame()).await.map_err(|_| {
                    Reason::BadRequest
                        .because(format_args!("the body took over {allowed:?} to arrive"))
                })?
            }
        };
        let frame =
            frame.transpose().map_err(|_| Reason::BadRequest.because("the body was cut short"))?;
        Ok(frame.and_then(|frame| frame.into_data().ok()))
    }
}
