//! A world's versions and history, for reading.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::Connection;
use uuid::Uuid;
use writ_bundle::{Activation, ContentHash, Version, WorldId};
use writ_contracts::worlds::Provenance;
use writ_daemon::lend;

use super::hold;
use crate::records::{approvals, history, overlays, versions, worlds};
use crate::{Entry, Overlay, Worlds, WorldsError};

#[derive(Debug, Serialize)]
pub struct Catalogue {
    #[serde(flatten)]
    pub world: WorldId,
    pub world_id: Uuid,
    pub active_version: Option<Version>,
    pub activation: Activation,
    /// An operator's choice keeps the uploader from activating until its source changes.
    pub held: bool,
    /// Not even a changed source ends the hold.
    pub held_until_activated: bool,
    /// Oldest first.
    pub versions: Vec<VersionSummary>,
    pub overlays: Vec<Overlay>,
    /// Oldest first.
    pub history: Vec<Entry>,
}

#[derive(Debug, Serialize)]
pub struct VersionSummary {
    pub version: Version,
    pub version_id: Uuid,
    pub active: bool,
    pub approved: bool,
    pub revoked: bool,
    pub signers: Vec<String>,
    pub actions: BTreeMap<String, ContentHash>,
    #[serde(flatten)]
    pub provenance: Provenance,
}

/// All that pods must know for a world's changes so far to be in force.
#[derive(Debug)]
pub struct LatestChange {
    pub active: Option<(Version, Activation)>,
    /// Those who have signed the active version.
    pub signers: Vec<String>,
    pub revoked: Vec<Version>,
}

impl Worlds {
    /// Every world that has a version.
    pub async fn names(&self) -> Result<Vec<WorldId>, WorldsError> {
        let all = worlds::matching(&mut *lend(&self.pool).await?, None, None).await?;
        Ok(all.into_iter().map(|world| world.name).collect())
    }

    pub async fn catalogue(&self, name: &WorldId) -> Result<Catalogue, WorldsError> {
        let snapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
        let mut lent = lend(&self.pool).await?;
        let db = &mut *lent.begin_with(snapshot).await?;
        let world = worlds::published(db, name).await?;
        let recorded = approvals::ByVersion::read(db, &world).await?;
        let summaries = versions::list(db, &world).await?.into_iter().rev().map(|stored| {
            let version = stored.version;
            let approved = recorded.approvals(version).iter();
            let signers: Vec<_> = approved.map(|event| event.approval.signer.clone()).collect();
            VersionSummary {
                version,
                version_id: stored.id,
                active: world.active_version == Some(version),
                approved: !signers.is_empty(),
                revoked: recorded.revocation(version).is_some(),
                signers,
                actions: stored.hashes(),
                provenance: stored.provenance,
            }
        });
        Ok(Catalogue {
            world: name.clone(),
            world_id: world.id,
            active_version: world.active_version,
            activation: world.activation,
            held: world.held_through.is_some(),
            held_until_activated: hold::is_until_activated(&world),
            versions: summaries.collect(),
            overlays: overlays::laid(db, name).await?,
            history: history::list(db, &world).await?,
        })
    }

    /// What was last done to one world, or to any, newest first.
    pub async fn history(
        &self,
        world: Option<&WorldId>,
        since: Option<DateTime<Utc>>,
        limit: u32,
    ) -> Result<Vec<(WorldId, Entry)>, WorldsError> {
        Ok(history::newest(&mut *lend(&self.pool).await?, world, since, limit).await?)
    }

    pub async fn latest_change(&self, name: &WorldId) -> Result<LatestChange, WorldsError> {
        let db = &mut *lend(&self.pool).await?;
        let world = worlds::published(db, name).await?;
        let revocations = approvals::revocations(db, &world, None).await?;
        let approvals = match world.active_version {
            Some(active) => approvals::list(db, &world, Some(active)).await?,
            None => Vec::new(),
        };
        Ok(LatestChange {
            signers: approvals.into_iter().map(|event| event.approval.signer).collect(),
            active: world.active_version.map(|version| (version, world.activation)),
            revoked: revocations.iter().map(|event| event.of.version).collect(),
        })
    }
}
