//! The span, log line and metrics of each attempt.

use std::time::Duration;

use chrono::{DateTime, Utc};
use metrics::{Counter, Histogram, counter, describe_counter, describe_histogram, histogram};
use tracing::Span;

use super::claim::Delivery;
use crate::{HandlerError, trace};

pub(super) struct Attempt {
    pub span: Span,
    /// Time in the handler.
    pub duration: Duration,
}

impl Attempt {
    pub fn at(delivery: &Delivery) -> Self {
        let event = &delivery.event;
        let span = tracing::info_span!(
            parent: None,
            "outbox.handle",
            otel.kind = "consumer",
            event_type = event.event_type,
        );
        if let Some(traceparent) = &event.trace_context {
            trace::continue_from(&span, traceparent);
        }
        Self { span, duration: Duration::ZERO }
    }
}

/// Logs how an attempt ended. A macro, since a level must be a constant.
macro_rules! log {
    ($level:ident, $handler:expr, $delivery:expr, $attempt:expr, $($rest:tt)+) => {
        $attempt.span.in_scope(|| tracing::$level!(
            event_id = %$delivery.event.event_id,
            event_type = $delivery.event.event_type,
            event_source = $delivery.event.source.as_str(),
            event_target = $delivery.event.target.map_or("all", |target| target.as_str()),
            domain_id = $delivery.event.domain_id.map(tracing::field::display),
            handler = $handler,
            attempts = $delivery.attempt,
            duration_ms = $attempt.duration.as_micros() as f64 / 1000.0,
            $($rest)+
        ))
    };
}

pub(super) struct Report {
    handler: &'static str,
    handled: Counter,
    duplicate: Counter,
    retry: Counter,
    dead_letter: Counter,
    in_handler: Histogram,
    since_publication: Histogram,
}

impl Report {
    pub fn of(handler: &'static str) -> Self {
        describe_counter!(
            "writ_outbox_deliveries_total",
            "Attempts to handle an event, by result."
        );
        describe_histogram!(
            "writ_outbox_handler_seconds",
            "Time that a handler spent on an event."
        );
        describe_histogram!("writ_outbox_ack_seconds", "Time from publishing to acknowledgement.");
        let count = |result: &'static str| counter!("writ_outbox_deliveries_total", "handler" => handler, "result" => result);
        Self {
            handler,
            handled: count("handled"),
            duplicate: count("duplicate"),
            retry: count("retry"),
            dead_letter: count("dead_letter"),
            in_handler: histogram!("writ_outbox_handler_seconds", "handler" => handler),
            since_publication: histogram!("writ_outbox_ack_seconds", "handler" => handler),
        }
    }

    pub fn finished(&self, delivery: &Delivery, attempt: &Attempt, at: DateTime<Utc>) {
        let (result, counter) = if delivery.handled {
            ("duplicate", &self.duplicate)
        } else {
            self.in_handler.record(attempt.duration);
            ("handled", &self.handled)
        };
        counter.increment(1);
        let waited = (at - delivery.event.occurred_at).to_std().unwrap_or_default();
        self.since_publication.record(waited);
        log!(info, self.handler, delivery, attempt, result, "handled an event");
    }

    pub fn failed(&self, delivery: &Delivery, attempt: &Attempt, error: &HandlerError, last: bool) {
        let (handler, error) = (self.handler, error.message.as_str());
        self.in_handler.record(attempt.duration);
        if last {
            self.dead_letter.increment(1);
            let result = "dead_letter";
            log!(error, handler, delivery, attempt, result, error, "a handler gave up on an event");
        } else {
            self.retry.increment(1);
            log!(warn, handler, delivery, attempt, result = "retry", error, "a handler failed");
        }
    }
}
