//! What a signer is shown. The database is not believed: whoever can write to it could pair
//! harmless rule text with other code, or pass off a version as the active one to hide a change.

use std::collections::BTreeMap;

use serde::Serialize;
use sqlx::PgConnection;
use writ_bundle::{Bundle, ContentHash, TrustedKeys, Version, WorldId};
use writ_compiler::{WorldDiff, diff};
use writ_contracts::worlds::VersionRef;
use writ_daemon::lend;

use super::approve::is_signed;
use super::draft::compile_with;
use super::objects;
use super::revoke::refuse_if_revoked;
use crate::records::overlays;
use crate::records::versions::{self, StoredVersion};
use crate::records::worlds::{self, World};
use crate::waiting::blocking;
use crate::{Overlay, Worlds, WorldsError};

/// A version whose stored bytes were checked, and the rules in those very bytes.
#[derive(Serialize)]
pub struct Review {
    #[serde(skip)]
    pub(super) of: VersionRef,
    pub(super) actions: BTreeMap<String, ContentHash>,
    pub active_version: Option<Version>,
    /// The active version, if a trusted key has signed it and its bundles are whole. Otherwise
    /// `changes` has every rule.
    pub compared_with: Option<Version>,
    pub changes: WorldDiff,
    /// The accepted candidates in this version.
    pub overlays: Vec<Overlay>,
}

impl Worlds {
    /// Checks a version for signing. `trusted` are the keys whose word the signer takes.
    pub async fn review(
        &self,
        name: &WorldId,
        version: Version,
        trusted: &[TrustedKeys],
    ) -> Result<Review, WorldsError> {
        let db = &mut *lend(&self.pool).await?;
        let world = worlds::published(db, name).await?;
        let stored = versions::get(db, &world, version).await?;
        refuse_if_revoked(db, &world, version).await?;

        let (actions, bundles) = (stored.hashes(), objects::bundles(db, name, &stored).await?);
        let mut overlays = Vec::new();
        for id in &stored.provenance.rule_candidate_ids {
            overlays.extend(overlays::find(db, *id).await?);
        }
        if !is_signed(db, &world, version, &actions, trusted).await? {
            rebuild(db, name, &stored, overlays.clone()).await?;
        }

        let baseline = trusted_active_bundles(db, &world, trusted).await?;
        Ok(Review {
            of: world.at(version),
            actions,
            active_version: world.active_version,
            compared_with: world.active_version.filter(|_| baseline.is_some()),
            changes: diff(&baseline.unwrap_or_default(), &bundles),
            overlays,
        })
    }

    /// The change from one version to another, read from their stored bundles.
    pub async fn diff(
        &self,
        name: &WorldId,
        from: Version,
        to: Version,
    ) -> Result<WorldDiff, WorldsError> {
        let db = &mut *lend(&self.pool).await?;
        let world = worlds::published(db, name).await?;
        let (from, to) =
            (versions::get(db, &world, from).await?, versions::get(db, &world, to).await?);
        Ok(diff(&objects::bundles(db, name, &from).await?, &objects::bundles(db, name, &to).await?))
    }
}

/// Proves that the bundles' code is their rules, by building the same bytes again.
async fn rebuild(
    db: &mut PgConnection,
    name: &WorldId,
    stored: &StoredVersion,
    overlays: Vec<Overlay>,
) -> Result<(), WorldsError> {
    let source = objects::source(db, stored.provenance.source_hash).await?;
    match blocking(move || compile_with(&source, &overlays)).await? {
        Ok(rebuilt) if rebuilt.hashes() == stored.hashes() => Ok(()),
        _ => Err(WorldsError::NotReproducible { world: name.clone(), version: stored.version }),
    }
}

async fn trusted_active_bundles(
    db: &mut PgConnection,
    world: &World,
    trusted: &[TrustedKeys],
) -> Result<Option<Vec<Bundle>>, WorldsError> {
    let Some(active) = versions::find(db, world, world.active_version).await? else {
        return Ok(None);
    };
    if !is_signed(db, world, active.version, &active.hashes(), trusted).await? {
        return Ok(None);
    }
    match objects::bundles(db, &world.name, &active).await {
        // Damage to the active version must not keep its successor from being approved.
        Err(WorldsError::BadObject { .. }) => Ok(None),
        bundles => bundles.map(Some),
    }
}
