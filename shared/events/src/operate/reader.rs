//! Looks events up, for people. No context learns business facts this way.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sqlx::types::Json;
use sqlx::{AssertSqlSafe, PgPool};
use uuid::Uuid;
use writ_daemon::lend;

use crate::Context;

const SUMMARY: &str = "id AS event_id, event_type, occurred_at, source::text, target::text,
    domain_id, generation, status::text, attempts, failed_handlers, last_error";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Status {
    Pending,
    InFlight,
    Delivered,
    Failed,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pending => "pending",
            Self::InFlight => "in_flight",
            Self::Delivered => "delivered",
            Self::Failed => "failed",
        })
    }
}

/// An event must meet every condition that is given.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Filter {
    /// Any of these, or any at all if there are none.
    pub ids: Vec<Uuid>,
    pub status: Option<Status>,
    pub source: Option<Context>,
    pub event_type: Option<String>,
    /// A handler that has given up on the event, or has yet to finish it.
    pub handler: Option<String>,
    pub domain_id: Option<Uuid>,
    pub since: Option<DateTime<Utc>>,
    pub until: Option<DateTime<Utc>>,
    /// The last event of the page before.
    pub before: Option<Uuid>,
}

#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct EventSummary {
    pub event_id: Uuid,
    pub event_type: String,
    pub occurred_at: DateTime<Utc>,
    pub source: Context,
    pub target: Option<Context>,
    pub domain_id: Option<Uuid>,
    pub generation: i32,
    pub status: Status,
    pub attempts: i32,
    pub failed_handlers: Vec<String>,
    pub last_error: Option<String>,
}

#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct EventDetail {
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub summary: EventSummary,
    pub event_version: i32,
    /// Left unparsed, since it may be the very thing that is wrong.
    pub payload: Json<Box<RawValue>>,
    pub idempotency_key: String,
    pub trace_context: Option<String>,
    pub content_class: String,
    pub channel: String,
    #[sqlx(json)]
    pub failure_history: Vec<FailedAttempt>,
    pub first_failed_at: Option<DateTime<Utc>>,
    pub delivered_at: Option<DateTime<Utc>>,
    pub deleted_at: Option<DateTime<Utc>>,
    #[sqlx(json)]
    pub deliveries: Vec<OpenDelivery>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct FailedAttempt {
    pub at: DateTime<Utc>,
    pub handler: String,
    pub attempt: i32,
    /// `transient` or `terminal`.
    pub kind: String,
    pub error: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct OpenDelivery {
    pub handler: String,
    pub attempts: i32,
    pub due_at: DateTime<Utc>,
    pub claimed_until: Option<DateTime<Utc>>,
}

pub struct Reader {
    pub(super) pool: PgPool,
}

impl Reader {
    pub fn new(pool: PgPool) -> Self {
        Self { pool }
    }

    /// Newest first. Tombstoned events are left out.
    pub async fn list(&self, filter: &Filter, limit: u32) -> sqlx::Result<Vec<EventSummary>> {
        sqlx::query_as(AssertSqlSafe(format!(
            "SELECT {SUMMARY} FROM core.outbox
             WHERE deleted_at IS NULL AND (cardinality($1) = 0 OR id = ANY($1))
               AND ($2 IS NULL OR status = $2) AND ($3 IS NULL OR source = $3)
               AND ($4 IS NULL OR event_type = $4)
               AND ($5 IS NULL OR $5 = ANY(failed_handlers)
                    OR id IN (SELECT event_id FROM core.deliveries WHERE handler = $5))
               AND ($6 IS NULL OR domain_id = $6) AND ($7 IS NULL OR occurred_at >= $7)
               AND ($8 IS NULL OR occurred_at < $8) AND ($9 IS NULL OR id < $9)
             ORDER BY id DESC LIMIT $10"
        )))
        .bind(&filter.ids)
        .bind(filter.status)
        .bind(filter.source)
        .bind(&filter.event_type)
        .bind(&filter.handler)
        .bind(filter.domain_id)
        .bind(filter.since)
        .bind(filter.until)
        .bind(filter.before)
        .bind(i64::from(limit))
        .fetch_all(&mut *lend(&self.pool).await?)
        .await
    }

    pub async fn show(&self, event_id: Uuid) -> sqlx::Result<Option<EventDetail>> {
        sqlx::query_as(AssertSqlSafe(format!(
            "SELECT {SUMMARY}, event_version, payload, idempotency_key, trace_context,
                    content_class, channel, failure_history, first_failed_at, delivered_at,
                    deleted_at,
                    (SELECT coalesce(jsonb_agg(d ORDER BY handler), '[]')
                     FROM core.deliveries d WHERE event_id = $1) AS deliveries
             FROM core.outbox WHERE id = $1"
        )))
        .bind(event_id)
        .fetch_optional(&mut *lend(&self.pool).await?)
        .await
    }
}
