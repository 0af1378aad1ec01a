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
use crate::admission::credential;
use crate::clock::Moment;
use crate::decider::{Caller, Decider};
use crate::metrics::Method;
use crate::refusal::{Reason, Refusal};

pub const MAX_MESSAGE_BYTES: usize = 4 << 20;
/// A body takes one more place for each of these, which bounds the memory of calls in flight.
const BYTES_IN_A_PLACE: usize = 128 << 10;
/// How much of a refused body is read and thrown away.
const MAX_DISCARDED_BYTES: usize = 8 * MAX_MESSAGE_BYTES;
/// How long expanding a request may keep its thread before other calls get a turn.
const TIME_SLICE: Duration = Duration::from_millis(1);
static TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");

/// A call's hold on its connection and on the pod's capacity, given up however the call ends.
pub(super) struct Ticket<P> {
    pub link: Arc<Link<P>>,
    pub arrived: Moment,
    /// 0 if the pod was full.
    pub places: usize,
}

impl<P> Ticket<P> {
    pub fn take(link: Arc<Link<P>>) -> Self {
        link.open_calls.fetch_add(1, Relaxed);
        let places = link.server.decider.in_flight.take(1, 0).into();
        Self { link, arrived: Moment::now(), places }
    }
}

impl<P> Drop for Ticket<P> {
    fn drop(&mut self) {
        self.link.server.decider.in_flight.give_back(self.places);
        self.link.last_call.store(Moment::now().0, Relaxed);
        self.link.open_calls.fetch_sub(1, Relaxed);
    }
}

pub struct Call<'a> {
    server: &'a Server,
    streams: &'a Arc<Streams>,
    arrived: Moment,
    places: &'a mut usize,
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
    pub(super) fn new(
        server: &'a Server,
        streams: &'a Arc<Streams>,
        arrived: Moment,
        places: &'a mut usize,
    ) -> Self {
        Self { server, streams, arrived, places, waited_for_body: false }
    }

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
        let admitted = self.admit(request.headers());
        let mut body = request.into_body();
        let received = match admitted {
            Ok(caller) => self.read(&mut body, limit).await.map(|bytes| (caller, bytes)),
            Err(refusal) => Err(refusal),
        };
        if received.is_err() {
            Box::pin(self.discard(body)).await;
        }
        received
    }

    /// What a compressed request expands to is held to the limits of a plain one as it grows.
    pub async fn expand(&mut self, compressed: &[u8], coding: Coding) -> Result<Bytes, Refusal> {
        let (mut expansion, mut slice_began) = (Expansion::of(compressed, coding)?, Moment::now());
        loop {
            let is_whole = expansion.step()?;
            if expansion.expanded.len() > MAX_MESSAGE_BYTES {
                let limit = "a request holds at most 4 MiB once it is expanded; split it";
                return Err(Reason::TooLarge.because(limit));
            }
            self.take_places_for(expansion.expanded.len())?;
            if is_whole {
                return Ok(expansion.expanded.into());
            }
            if slice_began.elapsed() > TIME_SLICE {
                let allowed = self.request_timeout();
                if self.arrived.elapsed() > allowed {
                    return Err(Reason::BadRequest.because(format_args!(
                        "the body took over {allowed:?} to arrive and expand; send it plain"
                    )));
                }
                tokio::task::yield_now().await;
                slice_began = Moment::now();
            }
        }
    }

    /// For a call that is never shed, or that has been refused.
    pub fn give_up_places(&mut self) {
        self.decider().in_flight.give_back(std::mem::take(self.places));
    }

    /// Reads what is left of a body, since a client that is still sending may never see the reply.
    pub async fn discard(&mut self, mut body: Incoming) {
        self.give_up_places();
        let Ok(_discarding) = self.server.discarding.enter() else { return };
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

    fn admit(&self, headers: &HeaderMap) -> Result<Caller, Refusal> {
        let now = Moment::now();
        if *self.places == 0 {
            return Err(Refusal::overloaded());
        }
        self.check_queue_delay(now.since(self.arrived))?;
        let caller = Caller { credential: credential(headers)?, arrived: self.arrived };
        self.decider().authenticate(caller, now).map(|()| caller)
    }

    fn check_queue_delay(&self, delay: Duration) -> Result<(), Refusal> {
        if delay > self.server.settings.max_queue_delay {
            Err(Refusal::overloaded())
        } else {
            Ok(())
        }
    }

    fn take_places_for(&mut self, bytes: usize) -> Result<(), Refusal> {
        let more = (1 + bytes / BYTES_IN_A_PLACE).saturating_sub(*self.places);
        if more > 0 && !self.decider().in_flight.take(more, *self.places) {
            return Err(Refusal::overloaded());
        }
        *self.places += more;
        Ok(())
    }

    async fn read(&mut self, body: &mut Incoming, limit: usize) -> Result<Bytes, Refusal> {
        // Most bodies are one chunk, which is never copied.
        let (mut first, mut joined, mut length) = (Bytes::new(), BytesMut::new(), 0);
        while let Some(chunk) = self.next_chunk(body).await? {
            length += chunk.len();
            if length > limit {
                return Err(Reason::TooLarge.because("a request holds at most 4 MiB; split it"));
            }
            self.take_places_for(length)?;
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
