//! What the platform's projection knows of a world's identity and versions.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgConnection;
use uuid::Uuid;
use writ_bundle::{Version, WorldId};
use writ_contracts::platform::MAX_LINEAGE;

#[derive(Clone, Debug, Serialize, sqlx::FromRow)]
pub struct Approver {
    pub approved_by: String,
    pub approved_at: DateTime<Utc>,
    pub signer: String,
}

#[derive(sqlx::FromRow)]
pub struct Ancestry {
    pub world_id: Uuid,
    pub version_id: Uuid,
    /// From the parent backwards.
    pub lineage: Vec<Uuid>,
}

pub async fn world_id(
    connection: &mut PgConnection,
    world: &WorldId,
) -> sqlx::Result<Option<Uuid>> {
    sqlx::query_scalar(
        "SELECT world_id FROM platform.module_routing WHERE org = $1 AND domain = $2
         ORDER BY version DESC LIMIT 1",
    )
    .bind(world.org())
    .bind(world.domain())
    .fetch_optional(connection)
    .await
}

pub async fn ancestry(
    connection: &mut PgConnection,
    world: &WorldId,
    version: Version,
) -> sqlx::Result<Option<Ancestry>> {
    sqlx::query_as(
        "WITH RECURSIVE versions AS (
             SELECT * FROM platform.module_routing
             WHERE org = $1 AND domain = $2 AND version <= $3 ORDER BY version DESC LIMIT $4
         ), ancestors (id, depth) AS (
             SELECT parent_version_id, 1 FROM versions WHERE version = $3
             UNION ALL
             SELECT parent_version_id, depth + 1 FROM ancestors JOIN versions ON version_id = id
             WHERE depth < $4
         )
         SELECT world_id, version_id,
                ARRAY(SELECT id FROM ancestors WHERE id IS NOT NULL ORDER BY depth) AS lineage
         FROM versions WHERE version = $3",
    )
    .bind(world.org())
    .bind(world.domain())
    .bind(version.to_sql())
    .bind(MAX_LINEAGE as i32)
    .fetch_optional(connection)
    .await
}

pub async fn approvers(
    connection: &mut PgConnection,
    world: &WorldId,
    version: Version,
) -> sqlx::Result<Vec<Approver>> {
    sqlx::query_as(
        "SELECT DISTINCT approved_by, approved_at, signer FROM platform.approvals
         WHERE org = $1 AND domain = $2 AND version = $3 ORDER BY approved_at",
    )
    .bind(world.org())
    .bind(world.domain())
    .bind(version.to_sql())
    .fetch_all(connection)
    .await
}
