//! Commit, then signal: a version appears only once each of its bundles can be fetched.

use std::collections::BTreeMap;

use serde::Serialize;
use sqlx::PgConnection;
use uuid::Uuid;
use writ_bundle::{ContentHash, Version};
use writ_compiler::{Diagnostics, WorldSource};
use writ_contracts::worlds::VersionRef;
use writ_daemon::lend;

use super::draft::Draft;
use super::{objects, restate};
use crate::records::versions::{self, NewVersion, StoredVersion};
use crate::records::worlds::{self, World};
use crate::records::{history, overlays, storable};
use crate::waiting::{promptly, promptly_moving};
use crate::{Operation, Overlay, Worlds, WorldsError};

/// How often a publish starts again because a candidate was accepted or retired meanwhile.
const REBUILDS: usize = 3;

/// The newest version of a world, with the bundles that this process has just built.
#[derive(Debug, Serialize)]
pub struct Published {
    #[serde(skip)]
    pub of: VersionRef,
    /// False when the newest version held all of this already.
    pub changed: bool,
    pub actions: BTreeMap<String, ContentHash>,
    pub source_hash: ContentHash,
    /// Accepted candidates that are laid over the source.
    pub overlays: Vec<Overlay>,
    /// Accepted candidates whose place the source has just taken.
    pub adopted: Vec<Overlay>,
    pub warnings: Diagnostics,
}

impl Worlds {
    /// Builds a source and makes it the newest version of its world, unless it is that already.
    #[tracing::instrument(skip_all)]
    pub async fn publish(&self, source: &WorldSource) -> Result<Published, WorldsError> {
        for _ in 0..REBUILDS {
            match self.publish_once(source).await {
                Err(WorldsError::Overtaken(_)) => {}
                outcome => return outcome,
            }
        }
        self.publish_once(source).await
    }

    async fn publish_once(&self, source: &WorldSource) -> Result<Published, WorldsError> {
        let draft = self.draft(source).await?;
        let world_id = self.stage(&draft).await?;
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock(&mut tx, world_id).await?;
        let published = self.announce(&mut tx, &mut world, &draft).await?;
        tx.commit().await?;
        Ok(published)
    }

    /// Stores, records and reads back all that the version needs, and gives the world's id. Each
    /// step commits alone, may be repeated, and is seen by nobody.
    pub(crate) async fn stage(&self, draft: &Draft) -> Result<Uuid, WorldsError> {
        let Self { pool, actor } = self;
        let world = &draft.compiled.id;
        let register = async { Ok(worlds::register(&mut *lend(pool).await?, world).await?) };
        let world_id = promptly(register).await?;
        for action in &draft.compiled.actions {
            let key = action.hash.bundle_key();
            let steps = async {
                writ_store::put(pool, &key, &action.bytes).await?;
                versions::record_deployment(pool, world_id, draft.source_hash, action, actor)
                    .await?;
                objects::read(&mut *lend(pool).await?, &key, action.hash).await
            };
            promptly_moving(&action.bytes, steps).await?;
        }
        let key = draft.source_hash.source_key();
        let steps = async {
            writ_store::put(pool, &key, &draft.stored_source).await?;
            objects::read(&mut *lend(pool).await?, &key, draft.source_hash).await
        };
        promptly_moving(&draft.stored_source, steps).await?;
        Ok(world_id)
    }

    /// Makes a staged draft the newest version of its locked world when `tx` commits.
    pub(crate) async fn announce(
        &self,
        tx: &mut PgConnection,
        world: &mut World,
        draft: &Draft,
    ) -> Result<Published, WorldsError> {
        let laid = overlays::laid(tx, &world.name).await?;
        if overlays::ids(&laid) != overlays::ids(&draft.overlays) {
            return Err(WorldsError::Overtaken(world.name.clone()));
        }
        let adopted = draft.adopted();
        overlays::adopt(tx, &overlays::ids(&adopted), &self.actor).await?;

        let actions = draft.compiled.hashes();
        let description = storable(&draft.compiled.description);
        let (version, changed) = match versions::find(tx, world, world.newest_version).await? {
            Some(newest) if newest.hashes() == actions && newest.description == description => {
                (newest.version, false)
            }
            parent => (self.add_version(tx, world, parent.as_ref(), draft).await?, true),
        };
        world.source_hash = Some(draft.source_hash);
        worlds::save(tx, world).await?;
        Ok(Published {
            of: world.at(version),
            changed,
            actions,
            source_hash: draft.source_hash,
            overlays: draft.overlaid(),
            adopted,
            warnings: draft.compiled.warnings.clone(),
        })
    }

    /// Writes the version, its history entry and its events. The caller saves `world`.
    pub(crate) async fn add_version(
        &self,
        tx: &mut PgConnection,
        world: &mut World,
        parent: Option<&StoredVersion>,
        draft: &Draft,
    ) -> Result<Version, WorldsError> {
        let last = parent.map_or(0, |parent| parent.version.to_sql());
        let version = Version::from_sql(worlds::number_after(tx, last).await?);
        let new = NewVersion {
            version,
            parent_id: parent.map(|parent| parent.id),
            description: &storable(&draft.compiled.description),
            actions: &draft.cards(),
            abi: draft.abi(),
            source_hash: draft.source_hash,
            rule_candidate_ids: &overlays::ids(&draft.overlaid()),
            published_by: &self.actor,
        };
        let stored = versions::insert(tx, world, &new).await?;
        restate::check_size(world, &stored)?;
        world.newest_version = Some(version);
        history::append(tx, world, Operation::Publish, version, "", &self.actor).await?;
        writ_events::publish(tx, &stored.publication(world)).await?;
        writ_events::publish(tx, &stored.card(world)).await?;
        Ok(version)
    }
}
