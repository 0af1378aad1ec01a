//! Takes one reading of one folder as far as this uploader may: build, publish, sign, activate.

use std::sync::Arc;

use tracing::{info, warn};
use uuid::Uuid;
use writ_bundle::ApproverKey;
use writ_daemon::lend;

use super::scanner::Reading;
use crate::records::{leases, versions, worlds};
use crate::release::draft::Draft;
use crate::release::hold;
use crate::reports::of_files;
use crate::waiting::{blocking, promptly};
use crate::{Published, Worlds, WorldsError};

/// Who this uploader is, and what it may do.
pub struct Publisher {
    pub worlds: Worlds,
    /// Its name in publisher leases. Replicas with one name see the same files.
    pub holder: String,
    pub key: Option<ApproverKey>,
    pub with_candidates: bool,
    pub force: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Uploaded {
    Published,
    /// The newest version holds what the folder builds.
    Unchanged,
    /// It does not, but another replica publishes this world.
    LeftToAnother,
}

impl Publisher {
    #[tracing::instrument(skip_all, fields(folder = %reading.path.display()))]
    pub async fn upload(
        &self,
        reading: Arc<Reading>,
        holds_lease: bool,
    ) -> Result<Uploaded, WorldsError> {
        let draft = self.worlds.draft(&reading.source).await?;
        if !holds_lease {
            return promptly(self.compare(&draft)).await;
        }
        let world_id = self.worlds.stage(&draft).await?;
        let (published, is_held) = promptly(self.announce(world_id, reading, &draft)).await?;
        if published.changed {
            let overlays: Vec<_> = published.overlays.iter().map(|it| &it.rule_id).collect();
            info!(world = %published.of.world, version = published.of.version.0, ?overlays, "published");
        }
        if let Some(key) = &self.key {
            promptly(self.put_live(&published, key, is_held)).await?;
        }
        Ok(if published.changed { Uploaded::Published } else { Uploaded::Unchanged })
    }

    async fn put_live(
        &self,
        published: &Published,
        key: &ApproverKey,
        is_held: bool,
    ) -> Result<(), WorldsError> {
        let (world, version) = (published.of.world.to_string(), published.of.version.0);
        if is_held {
            info!(world, version, "not activated: an operator's choice holds; see `writ versions`");
        } else if !published.overlays.is_empty() && !self.with_candidates {
            warn!(
                world,
                version,
                "not activated: it holds accepted candidates; review it with `writ approve`"
            );
        } else {
            self.worlds.approve_own_build(published, key, self.with_candidates).await?;
            let activated = self.worlds.activate_unless_held(&published.of, self.force).await?;
            if let Some(activated) = activated.filter(|activated| activated.changed) {
                info!(world, version, activation = activated.activation.0, "activated");
                for obstacle in activated.overridden {
                    warn!(world, version, obstacle, "pods will refuse this version");
                }
            }
        }
        Ok(())
    }

    /// Announces a staged draft, unless the lease or the files have gone since they were seen.
    /// Also says whether an operator's choice holds.
    async fn announce(
        &self,
        world_id: Uuid,
        reading: Arc<Reading>,
        draft: &Draft,
    ) -> Result<(Published, bool), WorldsError> {
        let mut lent = lend(&self.worlds.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock(&mut tx, world_id).await?;
        let is_current = blocking(move || of_files(&reading.path) == reading.stamp).await?;
        if !is_current || !leases::is_held_by(&mut tx, &world.name, &self.holder).await? {
            return Err(WorldsError::Overtaken(world.name));
        }
        let published = self.worlds.announce(&mut tx, &mut world, draft).await?;
        hold::after_watching(&mut tx, &mut world, &published).await?;
        worlds::save(&mut tx, &world).await?;
        tx.commit().await?;
        Ok((published, world.held_through.is_some()))
    }

    async fn compare(&self, draft: &Draft) -> Result<Uploaded, WorldsError> {
        let db = &mut *lend(&self.worlds.pool).await?;
        if let Some(world) = worlds::find_published(db, &draft.compiled.id).await?
            && let Some(newest) = versions::find(db, &world, world.newest_version).await?
            && newest.hashes() == draft.compiled.hashes()
        {
            return Ok(Uploaded::Unchanged);
        }
        info!(world = %draft.compiled.id, "not published: another replica holds the lease");
        Ok(Uploaded::LeftToAnother)
    }
}
