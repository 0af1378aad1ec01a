//! Accepted rule candidates, which are laid over a world's source.

use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, PgPool, query};
use uuid::Uuid;
use writ_bundle::{ContentHash, Version, WorldId};
use writ_daemon::lend;

use super::{all, optional};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Overlay {
    pub rule_candidate_id: Uuid,
    #[serde(flatten)]
    pub world: WorldId,
    /// The version that it joined.
    pub version: Version,
    pub action: String,
    pub rule_id: String,
    pub rule_text: String,
    pub state: OverlayState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OverlayState {
    Laid,
    /// The source has had a rule of this id since.
    Adopted,
    Retired,
}

pub fn ids(overlays: &[Overlay]) -> Vec<Uuid> {
    overlays.iter().map(|overlay| overlay.rule_candidate_id).collect()
}

/// What a publish of this world lays over its source, in order.
pub async fn laid(db: &mut PgConnection, world: &WorldId) -> sqlx::Result<Vec<Overlay>> {
    let select = query(
        "SELECT to_jsonb(o) || jsonb_build_object('org', org, 'domain', domain)
         FROM worlds.rule_overlays o JOIN worlds.worlds w ON w.id = world_id
         WHERE org = $1 AND domain = $2 AND state = 'laid' ORDER BY version",
    );
    all(db, select.bind(world.org()).bind(world.domain())).await
}

pub async fn find(db: &mut PgConnection, id: Uuid) -> sqlx::Result<Option<Overlay>> {
    let select = query(
        "SELECT to_jsonb(o) || jsonb_build_object('org', org, 'domain', domain)
         FROM worlds.rule_overlays o JOIN worlds.worlds w ON w.id = world_id
         WHERE rule_candidate_id = $1",
    );
    optional(db, select.bind(id)).await
}

/// For each version that holds accepted candidates, its source and their rules in order.
pub async fn overlaid_sources(pool: &PgPool) -> sqlx::Result<Vec<(ContentHash, Vec<String>)>> {
    let select = query(
        "SELECT DISTINCT jsonb_build_array(source_hash, ARRAY(
             SELECT rule_text FROM worlds.rule_overlays
             WHERE rule_candidate_id = ANY(rule_candidate_ids) ORDER BY version))
         FROM worlds.versions WHERE rule_candidate_ids <> '{}'",
    );
    all(&mut *lend(pool).await?, select).await
}

pub async fn insert(tx: &mut PgConnection, world_id: Uuid, overlay: &Overlay) -> sqlx::Result<()> {
    query(
        "INSERT INTO worlds.rule_overlays
             (rule_candidate_id, world_id, version, action, rule_id, rule_text)
         VALUES ($1, $2, $3, $4, $5, $6)",
    )
    .bind(overlay.rule_candidate_id)
    .bind(world_id)
    .bind(overlay.version.to_sql())
    .bind(&overlay.action)
    .bind(&overlay.rule_id)
    .bind(&overlay.rule_text)
    .execute(tx)
    .await?;
    Ok(())
}

pub async fn adopt(tx: &mut PgConnection, ids: &[Uuid], actor: &str) -> sqlx::Result<()> {
    end(tx, ids, "adopted", actor).await
}

pub async fn retire(tx: &mut PgConnection, id: Uuid, actor: &str) -> sqlx::Result<()> {
    end(tx, &[id], "retired", actor).await
}

async fn end(tx: &mut PgConnection, ids: &[Uuid], state: &str, actor: &str) -> sqlx::Result<()> {
    query(
        "UPDATE worlds.rule_overlays SET state = $2, ended_by = $3, updated_at = clock_timestamp()
         WHERE rule_candidate_id = ANY($1) AND state = 'laid'",
    )
    .bind(ids)
    .bind(state)
    .bind(actor)
    .execute(tx)
    .await?;
    Ok(())
}
