//! A world's row: its pointers, and the lock under which they move.

use serde::Deserialize;
use sqlx::{PgConnection, query, query_scalar};
use uuid::Uuid;
use writ_bundle::{Activation, ContentHash, Version, WorldId};
use writ_contracts::worlds::{VersionActivated, VersionRef};

use super::{all, one, optional};
use crate::WorldsError;

#[derive(Clone, Debug, Deserialize)]
pub struct World {
    pub id: Uuid,
    #[serde(flatten)]
    pub name: WorldId,
    pub newest_version: Option<Version>,
    pub source_hash: Option<ContentHash>,
    pub active_version: Option<Version>,
    pub activation: Activation,
    pub watched_source_hash: Option<ContentHash>,
    pub held_through: Option<Version>,
}

impl World {
    pub fn at(&self, version: Version) -> VersionRef {
        VersionRef { world: self.name.clone(), world_id: self.id, version }
    }

    pub fn active(&self) -> Option<VersionActivated> {
        let of = self.at(self.active_version?);
        Some(VersionActivated { of, activation: self.activation, signers: Vec::new() })
    }
}

/// The world's row, though it may have no version yet.
async fn find(db: &mut PgConnection, name: &WorldId) -> sqlx::Result<Option<World>> {
    let select = query("SELECT to_jsonb(w) FROM worlds.worlds w WHERE org = $1 AND domain = $2");
    optional(db, select.bind(name.org()).bind(name.domain())).await
}

pub async fn find_published(db: &mut PgConnection, name: &WorldId) -> sqlx::Result<Option<World>> {
    Ok(find(db, name).await?.filter(|world| world.newest_version.is_some()))
}

pub async fn published(db: &mut PgConnection, name: &WorldId) -> Result<World, WorldsError> {
    find_published(db, name).await?.ok_or_else(|| WorldsError::UnknownWorld(name.clone()))
}

pub async fn by_id(db: &mut PgConnection, id: Uuid) -> sqlx::Result<Option<World>> {
    optional(db, query("SELECT to_jsonb(w) FROM worlds.worlds w WHERE id = $1").bind(id)).await
}

/// The published worlds of an org and a domain; `None` matches any.
pub async fn matching(
    db: &mut PgConnection,
    org: Option<&str>,
    domain: Option<&str>,
) -> sqlx::Result<Vec<World>> {
    let select = query(
        "SELECT to_jsonb(w) FROM worlds.worlds w
         WHERE newest_version IS NOT NULL
             AND ($1::text IS NULL OR org = $1) AND ($2::text IS NULL OR domain = $2)
         ORDER BY org, domain",
    );
    all(db, select.bind(org).bind(domain)).await
}

/// The world's id, which it is given at its first publish.
pub async fn register(db: &mut PgConnection, name: &WorldId) -> sqlx::Result<Uuid> {
    // Looking first avoids the insert's wait for whoever is changing the row.
    if let Some(world) = find(db, name).await? {
        return Ok(world.id);
    }
    query("INSERT INTO worlds.worlds (id, org, domain) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING")
        .bind(Uuid::now_v7())
        .bind(name.org())
        .bind(name.domain())
        .execute(&mut *db)
        .await?;
    Ok(find(db, name).await?.ok_or(sqlx::Error::RowNotFound)?.id)
}

/// Makes the transaction the only one that changes this world. Others may still stage bundles.
/// Postgres ends it if its process goes silent, so that a frozen publisher cannot bar a rollback.
///
/// The rest of the transaction is kept to indexes, since a plan that was made while a table was
/// small would read the world's whole history.
pub async fn lock(tx: &mut PgConnection, id: Uuid) -> sqlx::Result<World> {
    let select = query(
        "SELECT to_jsonb(w), set_config(
             name, coalesce(nullif(current_setting(name), '0'), '30s'), true
         ), set_config('enable_seqscan', 'off', true), set_config('enable_sort', 'off', true),
            set_config('plan_cache_mode', 'force_custom_plan', true), set_config('jit', 'off', true)
         FROM worlds.worlds w, (VALUES ('idle_in_transaction_session_timeout')) AS setting (name)
         WHERE id = $1 FOR NO KEY UPDATE OF w",
    );
    one(tx, select.bind(id)).await
}

pub async fn lock_published(tx: &mut PgConnection, name: &WorldId) -> Result<World, WorldsError> {
    let id = published(tx, name).await?.id;
    Ok(lock(tx, id).await?)
}

/// Writes back the pointers of a locked world, if they have moved.
pub async fn save(tx: &mut PgConnection, world: &World) -> sqlx::Result<()> {
    query(
        "UPDATE worlds.worlds
         SET (newest_version, source_hash, active_version, activation, watched_source_hash,
              held_through, updated_at) = ($2, $3, $4, $5, $6, $7, clock_timestamp())
         WHERE id = $1
             AND (newest_version, source_hash, active_version, activation, watched_source_hash,
                  held_through) IS DISTINCT FROM ($2, $3, $4, $5, $6, $7)",
    )
    .bind(world.id)
    .bind(world.newest_version.map(Version::to_sql))
    .bind(world.source_hash.map(String::from))
    .bind(world.active_version.map(Version::to_sql))
    .bind(world.activation.to_sql())
    .bind(world.watched_source_hash.map(String::from))
    .bind(world.held_through.map(Version::to_sql))
    .execute(tx)
    .await?;
    Ok(())
}

/// The version or activation number that follows `last`.
pub async fn number_after(tx: &mut PgConnection, last: i64) -> sqlx::Result<i64> {
    query_scalar("SELECT greatest(floor, $1) + 1 FROM worlds.numbering")
        .bind(last)
        .fetch_one(tx)
        .await
}

/// Puts all later numbers above any that was given out since a backup, and goes on as
/// `writ_worlds`. The new floor follows the clock, so restoring one backup twice is safe too.
pub async fn raise_floor(owner_tx: &mut PgConnection) -> sqlx::Result<i64> {
    let floor = query_scalar(
        "UPDATE worlds.numbering SET floor = greatest(
             (extract(epoch FROM clock_timestamp()) * 1000)::bigint,
             1000000 + greatest(
                 floor, (SELECT max(greatest(newest_version, activation)) FROM worlds.worlds)
             )
         ) RETURNING floor",
    )
    .fetch_one(&mut *owner_tx)
    .await?;
    query("SET LOCAL ROLE writ_worlds").execute(owner_tx).await?;
    Ok(floor)
}
