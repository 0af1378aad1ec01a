//! Copies of the platform's notes and failure clusters. Rows are only ever added.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, query};
use uuid::Uuid;
use writ_bundle::WorldId;
use writ_contracts::platform::{FailureCause, FailureClusterDetected, MemoryWritten};

use super::all;

#[derive(Debug, Serialize, Deserialize)]
pub struct Note {
    pub memory_id: Uuid,
    pub body: String,
    pub decision_id: Option<String>,
    pub written_by: String,
    pub written_at: DateTime<Utc>,
}

/// One cause, over all of its windows in the last day.
#[derive(Debug, Serialize, Deserialize)]
pub struct OpenCluster {
    pub action: String,
    pub cause: FailureCause,
    pub count: u64,
    pub last_seen_at: DateTime<Utc>,
    pub sample_decision_ids: Vec<String>,
}

pub async fn insert_note(tx: &mut PgConnection, note: &MemoryWritten) -> sqlx::Result<()> {
    query(
        "INSERT INTO worlds.t3_memory_replica
             (memory_id, org, domain, body, decision_id, written_by, written_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING",
    )
    .bind(note.memory_id)
    .bind(note.world.org())
    .bind(note.world.domain())
    .bind(&note.body)
    .bind(&note.decision_id)
    .bind(&note.written_by)
    .bind(note.written_at)
    .execute(tx)
    .await?;
    Ok(())
}

/// Newest first.
pub async fn notes(db: &mut PgConnection, world: &WorldId) -> sqlx::Result<Vec<Note>> {
    let select = query(
        "SELECT to_jsonb(n) FROM worlds.t3_memory_replica n
         WHERE org = $1 AND domain = $2 ORDER BY written_at DESC, memory_id",
    );
    all(db, select.bind(world.org()).bind(world.domain())).await
}

pub async fn insert_cluster(
    tx: &mut PgConnection,
    cluster: &FailureClusterDetected,
) -> sqlx::Result<()> {
    query(
        "INSERT INTO worlds.failure_clusters (
             cluster_id, org, domain, action, cause_kind, cause_name, count, window_start,
             window_end, last_seen_at, sample_decision_ids
         ) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) ON CONFLICT DO NOTHING",
    )
    .bind(cluster.cluster_id)
    .bind(cluster.world.org())
    .bind(cluster.world.domain())
    .bind(&cluster.action)
    .bind(&cluster.cause.kind)
    .bind(&cluster.cause.name)
    .bind(i64::try_from(cluster.count).unwrap_or(i64::MAX))
    .bind(cluster.window_start)
    .bind(cluster.window_end)
    .bind(cluster.last_seen_at)
    .bind(&cluster.sample_decision_ids)
    .execute(tx)
    .await?;
    Ok(())
}

pub async fn open_clusters(
    db: &mut PgConnection,
    world: &WorldId,
) -> sqlx::Result<Vec<OpenCluster>> {
    let select = query(
        "SELECT jsonb_build_object(
             'action', action,
             'cause', jsonb_build_object('kind', cause_kind, 'name', cause_name),
             'count', sum(count),
             'last_seen_at', max(last_seen_at),
             'sample_decision_ids', jsonb_agg(sample_decision_ids ORDER BY last_seen_at DESC) -> 0
         )
         FROM worlds.open_failure_clusters WHERE org = $1 AND domain = $2
         GROUP BY action, cause_kind, cause_name ORDER BY action, cause_kind, cause_name",
    );
    all(db, select.bind(world.org()).bind(world.domain())).await
}
