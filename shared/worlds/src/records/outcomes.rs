//! The answer that was given to each rule candidate.

use sqlx::types::Json;
use sqlx::{PgConnection, query};
use uuid::Uuid;
use writ_contracts::worlds::{CandidateOutcomeRecorded, ReasonCode};

use super::{one, storable};

/// Enough for a page of diagnostics, and far less than an event may hold.
const MAX_REASON_BYTES: usize = 8 << 10;

pub async fn exists(db: &mut PgConnection, event_id: Uuid) -> sqlx::Result<bool> {
    sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM worlds.rule_candidate_outcomes WHERE event_id = $1)",
    )
    .bind(event_id)
    .fetch_one(db)
    .await
}

/// Records a rejection, or with no code an acceptance.
pub async fn insert(
    tx: &mut PgConnection,
    event_id: Uuid,
    rule_candidate_id: Uuid,
    reason_code: Option<ReasonCode>,
    reason: &str,
) -> sqlx::Result<CandidateOutcomeRecorded> {
    let insert = query(
        "INSERT INTO worlds.rule_candidate_outcomes AS o
             (event_id, rule_candidate_id, outcome, reason_code, reason)
         VALUES ($1, $2, $3, $4::jsonb #>> '{}', $5) RETURNING to_jsonb(o)",
    )
    .bind(event_id)
    .bind(rule_candidate_id)
    .bind(if reason_code.is_some() { "rejected" } else { "accepted" })
    .bind(Json(reason_code))
    .bind(storable(&reason[..reason.floor_char_boundary(MAX_REASON_BYTES)]));
    one(tx, insert).await
}
