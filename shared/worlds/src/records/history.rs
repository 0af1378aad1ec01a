//! Who did what to a world, and when.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, query};
use writ_bundle::{Activation, Version, WorldId};

use super::worlds::World;
use super::{all, optional};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    Publish,
    Approve,
    Activate,
    Rollback,
    Revoke,
    /// The active version was given a new activation number after a restore from backup.
    Restore,
}

impl Operation {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Publish => "publish",
            Self::Approve => "approve",
            Self::Activate => "activate",
            Self::Rollback => "rollback",
            Self::Revoke => "revoke",
            Self::Restore => "restore",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub operation: Operation,
    pub version: Version,
    pub activation: Option<Activation>,
    /// An approval's signer, or a revocation's reason.
    pub detail: String,
    /// The name that the client gave.
    pub actor: String,
    /// The login that Postgres checked.
    pub login: String,
    pub occurred_at: DateTime<Utc>,
}

/// Adds an entry. `world` is locked, and is as the operation leaves it.
pub async fn append(
    tx: &mut PgConnection,
    world: &World,
    operation: Operation,
    version: Version,
    detail: &str,
    actor: &str,
) -> sqlx::Result<()> {
    let activates =
        matches!(operation, Operation::Activate | Operation::Rollback | Operation::Restore);
    query(
        "INSERT INTO worlds.history (world_id, version, operation, activation, detail, actor)
         VALUES ($1, $2, $3, $4, $5, $6)",
    )
    .bind(world.id)
    .bind(version.to_sql())
    .bind(operation.as_str())
    .bind(activates.then(|| world.activation.to_sql()))
    .bind(detail)
    .bind(actor)
    .execute(tx)
    .await?;
    Ok(())
}

/// Oldest first.
pub async fn list(db: &mut PgConnection, world: &World) -> sqlx::Result<Vec<Entry>> {
    let select = query("SELECT to_jsonb(h) FROM worlds.history h WHERE world_id = $1 ORDER BY id");
    all(db, select.bind(world.id)).await
}

/// The newest entries of one world, or of all, newest first.
pub async fn newest(
    db: &mut PgConnection,
    world: Option<&WorldId>,
    since: Option<DateTime<Utc>>,
    limit: u32,
) -> sqlx::Result<Vec<(WorldId, Entry)>> {
    let select = query(
        "SELECT jsonb_build_array(w, h) FROM worlds.history h JOIN worlds.worlds w ON w.id = world_id
         WHERE ($1::text IS NULL OR (org, domain) = ($1, $2))
             AND occurred_at >= coalesce($3, '-infinity')
         ORDER BY occurred_at DESC, h.id DESC LIMIT $4",
    )
    .bind(world.map(WorldId::org))
    .bind(world.map(WorldId::domain))
    .bind(since)
    .bind(i64::from(limit));
    all(db, select).await
}

/// The newest version below `active` that was once active, is not revoked, and has not been left
/// for a lower one since it was last activated. The search steps down a version at a time, and
/// reads nothing below the one that it finds.
pub async fn rollback_target(
    db: &mut PgConnection,
    world: &World,
    active: Version,
) -> sqlx::Result<Option<Version>> {
    let select = query(
        "WITH RECURSIVE last_time (version, activation) AS (
             SELECT $2::bigint, NULL::bigint
             UNION ALL
             SELECT below.* FROM last_time, LATERAL (
                 SELECT version, activation FROM worlds.history
                 WHERE world_id = $1 AND activation IS NOT NULL AND version < last_time.version
                 ORDER BY version DESC, activation DESC LIMIT 1
             ) AS below
         )
         SELECT to_jsonb(version) FROM last_time
         WHERE version < (
             SELECT version FROM worlds.history
             WHERE world_id = $1 AND activation > last_time.activation ORDER BY activation LIMIT 1
         ) AND (
             SELECT count(*) = 0 FROM worlds.revocations
             WHERE world_id = $1 AND version = last_time.version
         )
         LIMIT 1",
    );
    optional(db, select.bind(world.id).bind(active.to_sql())).await
}

/// The operation that made the world's present activation, if the one before it was `previous`.
pub async fn move_after(
    db: &mut PgConnection,
    world: &World,
    previous: Activation,
) -> sqlx::Result<Option<Operation>> {
    let select = query(
        "SELECT to_jsonb(operation) FROM (
             SELECT operation, lead(activation, 1, 0::bigint) OVER newest_first AS previous
             FROM worlds.history WHERE world_id = $1 AND activation IS NOT NULL
             WINDOW newest_first AS (ORDER BY activation DESC)
             ORDER BY activation DESC LIMIT 1
         ) AS latest
         WHERE previous = $2",
    );
    optional(db, select.bind(world.id).bind(previous.to_sql())).await
}
