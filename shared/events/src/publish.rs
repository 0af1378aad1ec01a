//! Adds an event to the outbox, in the producer's own transaction.

use std::sync::OnceLock;

use sqlx::PgConnection;
use uuid::Uuid;

use crate::{Event, trace};

pub const MAX_PAYLOAD_BYTES: usize = 1 << 20;
const MAX_KEY_BYTES: usize = 512;

static PROCESS_GENERATION: OnceLock<u32> = OnceLock::new();

/// Only `Database` can have spoilt the caller's transaction.
#[derive(Debug, thiserror::Error)]
pub enum PublishError {
    #[error(
        "a {event_type} event of {bytes} bytes is over the limit of 1 MiB; make what it carries \
         smaller"
    )]
    TooLarge { event_type: &'static str, bytes: usize },
    #[error("a {event_type} event holds a NUL character, which Postgres cannot store; remove it")]
    HoldsNul { event_type: &'static str },
    #[error("the idempotency key of a {event_type} event must have 1 to 512 bytes and no NUL")]
    BadKey { event_type: &'static str },
    #[error("cannot write an event as JSON: {0}")]
    Encode(#[from] serde_json::Error),
    #[error("cannot publish an event: {0}")]
    Database(#[from] sqlx::Error),
}

/// Stamps all that this process publishes. A daemon calls it once, at start. A process that never
/// does, such as the CLI, follows the generation that the database marks as current.
pub fn set_process_generation(generation: u32) {
    PROCESS_GENERATION.get_or_init(|| generation);
}

/// The event is delivered if, and only if, `tx` commits. Returns its id.
pub async fn publish<E: Event>(tx: &mut PgConnection, event: &E) -> Result<Uuid, PublishError> {
    publish_in(tx, PROCESS_GENERATION.get().copied(), event).await
}

/// As [`publish`], in the given generation or else the database's current one.
pub async fn publish_in<E: Event>(
    tx: &mut PgConnection,
    generation: Option<u32>,
    event: &E,
) -> Result<Uuid, PublishError> {
    let (event_type, key) = (E::TYPE, event.idempotency_key());
    if key.as_deref().is_some_and(|k| k.is_empty() || k.len() > MAX_KEY_BYTES || k.contains('\0')) {
        return Err(PublishError::BadKey { event_type });
    }
    let payload = serde_json::to_string(event)?;
    if payload.len() > MAX_PAYLOAD_BYTES {
        return Err(PublishError::TooLarge { event_type, bytes: payload.len() });
    }
    if holds_nul(&payload) {
        return Err(PublishError::HoldsNul { event_type });
    }

    // Ids that rise with time keep the busy end of every index on a few pages.
    let event_id = Uuid::now_v7();
    sqlx::query("SELECT core.publish($1, $2, $3, $4, $5, $6, $7, $8, $9::integer)")
        .bind(event_id)
        .bind(event_type)
        .bind(E::VERSION)
        // As text: sqlx asks a new connection's catalog about any type of ours.
        .bind(E::TARGET.map(|target| target.as_str()))
        .bind(event.domain_id())
        .bind(payload)
        .bind(key)
        .bind(trace::current())
        .bind(generation.map(i64::from))
        .execute(tx)
        .await?;
    tracing::info!(
        %event_id,
        event_type,
        event_source = E::SOURCE.as_str(),
        event_target = E::TARGET.map_or("all", |target| target.as_str()),
        domain_id = event.domain_id().map(tracing::field::display),
        "published an event"
    );
    Ok(event_id)
}

/// Splitting on escaped backslashes leaves only those that begin some other escape.
fn holds_nul(json: &str) -> bool {
    json.split(r"\\").any(|part| part.contains(r"\u0000"))
}
