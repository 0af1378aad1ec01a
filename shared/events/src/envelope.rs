//! All that a handler sees of an event.

use chrono::{DateTime, Utc};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Context;

/// It says nothing of how the event travelled, so another transport would change no handler.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, sqlx::FromRow)]
pub struct Envelope<P> {
    pub event_id: Uuid,
    pub event_type: String,
    pub event_version: i32,
    pub occurred_at: DateTime<Utc>,
    pub source: Context,
    /// `None` reaches everyone.
    pub target: Option<Context>,
    pub domain_id: Option<Uuid>,
    pub payload: P,
    pub idempotency_key: String,
    /// A W3C `traceparent`.
    pub trace_context: Option<String>,
}

impl Envelope<String> {
    pub(crate) fn parse<P: DeserializeOwned>(self) -> serde_json::Result<Envelope<P>> {
        Ok(Envelope {
            payload: serde_json::from_str(&self.payload)?,
            event_id: self.event_id,
            event_type: self.event_type,
            event_version: self.event_version,
            occurred_at: self.occurred_at,
            source: self.source,
            target: self.target,
            domain_id: self.domain_id,
            idempotency_key: self.idempotency_key,
            trace_context: self.trace_context,
        })
    }
}
