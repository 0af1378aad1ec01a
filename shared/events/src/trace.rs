//! Carries a trace from one process to the next as a W3C `traceparent`.

use std::collections::HashMap;

use opentelemetry::Context;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TraceContextExt;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

const HEADER: &str = "traceparent";
const STATE_HEADER: &str = "tracestate";
/// How much of a `tracestate` W3C asks that a service pass on.
const MAX_STATE_BYTES: usize = 512;
/// It also asks that entries longer than this be the first to go.
const LONG_ENTRY_BYTES: usize = 128;
const MAX_ENTRIES: usize = 32;

/// The current span's `traceparent`, if this process exports traces.
pub fn current() -> Option<String> {
    let mut headers = HashMap::new();
    TraceContextPropagator::new().inject_context(&Span::current().context(), &mut headers);
    headers.remove(HEADER)
}

/// Makes `span`, which must not have been entered, a child of `traceparent` if that is well formed.
pub fn continue_from(span: &Span, traceparent: &str) {
    continue_with_state(span, traceparent, []);
}

/// As [`continue_from`], and `span` keeps the entries of the caller's `tracestate` headers.
pub fn continue_with_state<'a>(
    span: &Span,
    traceparent: &str,
    tracestate: impl IntoIterator<Item = &'a str>,
) {
    let headers = HashMap::from([
        (HEADER.to_owned(), traceparent.to_owned()),
        (STATE_HEADER.to_owned(), within_limits(tracestate)),
    ]);
    let parent = TraceContextPropagator::new().extract_with_context(&Context::new(), &headers);
    if parent.span().span_context().is_valid() {
        // It fails when no traces are exported, and then there is nothing to continue.
        let _ = span.set_parent(parent);
    }
}

/// One list, of whole entries.
fn within_limits<'a>(lists: impl IntoIterator<Item = &'a str>) -> String {
    let entries = lists.into_iter().flat_map(|list| list.split(',')).map(str::trim);
    let mut kept: Vec<_> = entries.filter(|entry| !entry.is_empty()).take(MAX_ENTRIES).collect();
    while kept.iter().map(|entry| entry.len() + 1).sum::<usize>() > MAX_STATE_BYTES + 1 {
        let long = kept.iter().rposition(|entry| entry.len() > LONG_ENTRY_BYTES);
        kept.remove(long.unwrap_or(kept.len() - 1));
    }
    kept.join(",")
}
