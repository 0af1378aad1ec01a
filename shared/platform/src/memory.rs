//! Long-term notes on a domain. Each is sent whole to worlds, where authors read it.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgPool;
use uuid::Uuid;
use writ_bundle::WorldId;
use writ_contracts::platform::MemoryWritten;
use writ_daemon::lend;
use writ_events::publish;

use crate::audit;
use crate::evidence::{EvidenceError, versions};
use crate::log::DecisionId;

#[derive(Clone, Debug, Serialize, sqlx::FromRow)]
pub struct Note {
    pub id: Uuid,
    pub org: String,
    pub domain: String,
    pub body: String,
    pub decision_id: Option<String>,
    pub written_by: String,
    pub written_at: DateTime<Utc>,
}

/// `about` must be a logged decision of this world.
pub async fn add(
    pool: &PgPool,
    world: &WorldId,
    body: &str,
    about: Option<DecisionId>,
    written_by: &str,
) -> Result<Note, EvidenceError> {
    EvidenceError::check_text("note", body)?;
    let world_id = versions::world_id(&mut *lend(pool).await?, world).await?;
    let world_id = world_id.ok_or_else(|| EvidenceError::UnknownWorld(world.clone()))?;
    if let Some(id) = about {
        let decided_in = audit::find(pool, id).await?.world;
        if decided_in != *world {
            return Err(EvidenceError::DecisionOfOtherWorld(id, decided_in.to_string()));
        }
    }

    let mut lent = lend(pool).await?;
    let mut tx = lent.begin().await?;
    let note: Note = sqlx::query_as(
        "INSERT INTO platform.t3_memory (id, org, domain, body, decision_id, written_by)
         VALUES ($1, $2, $3, $4, $5, $6) RETURNING *",
    )
    .bind(Uuid::now_v7())
    .bind(world.org())
    .bind(world.domain())
    .bind(body)
    .bind(about.map(DecisionId::to_text))
    .bind(written_by)
    .fetch_one(&mut *tx)
    .await?;
    let Note { id: memory_id, body, decision_id, written_by, written_at, .. } = note.clone();
    let world = world.clone();
    let written =
        MemoryWritten { memory_id, world, world_id, body, decision_id, written_by, written_at };
    publish(&mut tx, &written).await?;
    tx.commit().await?;
    Ok(note)
}

/// The newest first.
pub async fn list(
    pool: &PgPool,
    world: Option<&WorldId>,
    about: Option<DecisionId>,
    limit: u32,
) -> sqlx::Result<Vec<Note>> {
    sqlx::query_as(
        "SELECT * FROM platform.t3_memory
         WHERE ($1::text IS NULL OR (org, domain) = ($1, $2))
           AND ($3::text IS NULL OR decision_id = $3)
         ORDER BY written_at DESC LIMIT $4",
    )
    .bind(world.map(WorldId::org))
    .bind(world.map(WorldId::domain))
    .bind(about.map(DecisionId::to_text))
    .bind(i64::from(limit))
    .fetch_all(&mut *lend(pool).await?)
    .await
}
