//! Published versions, and the record of each bundle that was stored for one.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use sqlx::types::Json;
use sqlx::{PgConnection, PgPool, query};
use uuid::Uuid;
use writ_bundle::{ContentHash, Version};
use writ_compiler::{BuiltAction, REVISION};
use writ_contracts::platform::MAX_LINEAGE;
use writ_contracts::worlds::{ActionCard, CardPublished, Provenance, VersionPublished};
use writ_daemon::lend;

use super::worlds::World;
use super::{all, one, optional};
use crate::WorldsError;

#[derive(Clone, Debug, Deserialize)]
pub struct StoredVersion {
    pub version: Version,
    pub id: Uuid,
    pub parent_id: Option<Uuid>,
    pub description: String,
    pub actions: BTreeMap<String, ActionCard>,
    /// The newest ABI among its bundles.
    pub abi: u32,
    #[serde(flatten)]
    pub provenance: Provenance,
}

impl StoredVersion {
    pub fn hashes(&self) -> BTreeMap<String, ContentHash> {
        self.actions.iter().map(|(name, card)| (name.clone(), card.content_hash)).collect()
    }

    pub fn publication(&self, world: &World) -> VersionPublished {
        VersionPublished {
            of: world.at(self.version),
            version_id: self.id,
            parent_version_id: self.parent_id,
            actions: self.hashes(),
        }
    }

    pub fn card(&self, world: &World) -> CardPublished {
        CardPublished {
            of: world.at(self.version),
            description: self.description.clone(),
            actions: self.actions.clone(),
            provenance: self.provenance.clone(),
        }
    }
}

pub struct NewVersion<'a> {
    pub version: Version,
    pub parent_id: Option<Uuid>,
    pub description: &'a str,
    pub actions: &'a BTreeMap<String, ActionCard>,
    pub abi: u32,
    pub source_hash: ContentHash,
    pub rule_candidate_ids: &'a [Uuid],
    pub published_by: &'a str,
}

pub async fn insert(
    tx: &mut PgConnection,
    world: &World,
    new: &NewVersion<'_>,
) -> sqlx::Result<StoredVersion> {
    let insert = query(
        "INSERT INTO worlds.versions AS v (
             world_id, version, id, parent_id, description, actions, source_hash,
             compiler_revision, rule_candidate_ids, published_by, abi
         ) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) RETURNING to_jsonb(v)",
    )
    .bind(world.id)
    .bind(new.version.to_sql())
    .bind(Uuid::now_v7())
    .bind(new.parent_id)
    .bind(new.description)
    .bind(Json(new.actions))
    .bind(new.source_hash.to_string())
    .bind(REVISION)
    .bind(new.rule_candidate_ids)
    .bind(new.published_by)
    .bind(new.abi.cast_signed());
    one(tx, insert).await
}

/// The version that one of the world's pointers names, if it names one.
pub async fn find(
    db: &mut PgConnection,
    world: &World,
    version: Option<Version>,
) -> sqlx::Result<Option<StoredVersion>> {
    let select =
        query("SELECT to_jsonb(v) FROM worlds.versions v WHERE world_id = $1 AND version = $2");
    optional(db, select.bind(world.id).bind(version.map(Version::to_sql))).await
}

pub async fn get(
    db: &mut PgConnection,
    world: &World,
    version: Version,
) -> Result<StoredVersion, WorldsError> {
    let found = find(db, world, Some(version)).await?;
    found.ok_or_else(|| WorldsError::UnknownVersion { world: world.name.clone(), version })
}

/// Newest first.
pub async fn list(db: &mut PgConnection, world: &World) -> sqlx::Result<Vec<StoredVersion>> {
    let select = query(
        "SELECT to_jsonb(v) FROM worlds.versions v WHERE world_id = $1 ORDER BY version DESC",
    );
    all(db, select.bind(world.id)).await
}

/// The actions whose bundles are missing from the store, or are not the bytes that they should be.
pub async fn damaged_actions(
    db: &mut PgConnection,
    version: &StoredVersion,
) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar(
        "SELECT action FROM jsonb_each_text($1) AS actions (action, hash)
         WHERE hash IS DISTINCT FROM (
             SELECT encode(sha256(bytes), 'hex') FROM core.object_store
             WHERE key = 'modules/' || hash || '.bundle')
         ORDER BY action",
    )
    .bind(Json(version.hashes()))
    .fetch_all(db)
    .await
}

/// The ids of a version's ancestors, from its parent backwards, as far as a lineage goes.
pub async fn ancestors(
    db: &mut PgConnection,
    world: &World,
    of: Version,
) -> sqlx::Result<Vec<Uuid>> {
    sqlx::query_scalar(
        "SELECT id FROM worlds.versions WHERE world_id = $1 AND version < $2
         ORDER BY version DESC LIMIT $3",
    )
    .bind(world.id)
    .bind(of.to_sql())
    .bind(MAX_LINEAGE as i32)
    .fetch_all(db)
    .await
}

pub async fn record_deployment(
    pool: &PgPool,
    world_id: Uuid,
    source_hash: ContentHash,
    action: &BuiltAction,
    actor: &str,
) -> sqlx::Result<()> {
    query(
        "INSERT INTO worlds.module_deployments (
             world_id, action, content_hash, source_hash, gates, compiler_revision, deployed_by
         ) VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING",
    )
    .bind(world_id)
    .bind(&action.name)
    .bind(action.hash.to_string())
    .bind(source_hash.to_string())
    .bind(Json(&action.gates))
    .bind(REVISION)
    .bind(actor)
    .execute(&mut *lend(pool).await?)
    .await?;
    Ok(())
}

/// The keys of the bundles and sources that published versions need from the object store.
pub async fn referenced_objects(pool: &PgPool) -> sqlx::Result<Vec<String>> {
    let db = &mut *lend(pool).await?;
    let bundles = query(
        "SELECT DISTINCT card -> 'content_hash'
         FROM worlds.versions, jsonb_each(actions) AS action (name, card)",
    );
    let sources = query(
        "SELECT to_jsonb(source_hash) FROM worlds.versions
         UNION SELECT to_jsonb(source_hash) FROM worlds.worlds WHERE source_hash IS NOT NULL",
    );
    let mut keys = BTreeSet::new();
    keys.extend(all(db, bundles).await?.iter().map(ContentHash::bundle_key));
    keys.extend(all(db, sources).await?.iter().map(ContentHash::source_key));
    Ok(keys.into_iter().collect())
}
