//! Signing. The hashes that are signed come from a build in this process or from a [`Review`],
//! never straight from a row.

use std::collections::BTreeMap;

use serde::Serialize;
use sqlx::PgConnection;
use writ_bundle::{ApproverKey, ContentHash, Statement, TrustedKeys, Version};
use writ_contracts::worlds::VersionRef;
use writ_daemon::lend;

use super::obstacles::is_unknown_to_pods;
use super::revoke::refuse_if_revoked;
use crate::records::worlds::{self, World};
use crate::records::{approvals, history};
use crate::{Operation, Published, Review, Worlds, WorldsError};

#[derive(Debug, Serialize)]
pub struct Approved {
    pub signer: String,
    /// False when this key had signed the version before.
    pub changed: bool,
    /// Pods are running, and none of them trusts this key.
    pub unknown_to_pods: bool,
}

impl Worlds {
    pub async fn approve(
        &self,
        review: &Review,
        key: &ApproverKey,
    ) -> Result<Approved, WorldsError> {
        self.sign(&review.of, &review.actions, key).await
    }

    /// Signs what this process built. Overlays come from the database and not from the signer's
    /// files, so they need `with_candidates`, or an earlier review with this key.
    pub async fn approve_own_build(
        &self,
        published: &Published,
        key: &ApproverKey,
        with_candidates: bool,
    ) -> Result<Approved, WorldsError> {
        let Published { of, actions, overlays, .. } = published;
        if !overlays.is_empty() && !with_candidates {
            let db = &mut *lend(&self.pool).await?;
            let world = worlds::published(db, &of.world).await?;
            if !is_signed(db, &world, of.version, actions, &[key.public_key().into()]).await? {
                let (world, version) = (world.name, of.version);
                return Err(WorldsError::CandidatesUnreviewed { world, version });
            }
        }
        self.sign(of, actions, key).await
    }

    #[tracing::instrument(name = "approve", skip_all, fields(world = %of.world, version = %of.version))]
    async fn sign(
        &self,
        of: &VersionRef,
        actions: &BTreeMap<String, ContentHash>,
        key: &ApproverKey,
    ) -> Result<Approved, WorldsError> {
        let version = of.version;
        let approval = key.sign(&Statement { world: &of.world, version, actions });
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let world = worlds::lock(&mut tx, of.world_id).await?;
        refuse_if_revoked(&mut tx, &world, version).await?;
        let recorded = approvals::insert(&mut tx, of, &approval, &self.actor).await?;
        if let Some(event) = &recorded {
            let signer = &approval.signer;
            history::append(&mut tx, &world, Operation::Approve, version, signer, &self.actor)
                .await?;
            writ_events::publish(&mut tx, event).await?;
        }
        let unknown_to_pods = is_unknown_to_pods(&mut tx, &approval.signer).await?;
        tx.commit().await?;
        Ok(Approved { signer: approval.signer, changed: recorded.is_some(), unknown_to_pods })
    }
}

/// Whether one of these keys has signed exactly these hashes for this version.
pub(super) async fn is_signed(
    db: &mut PgConnection,
    world: &World,
    version: Version,
    actions: &BTreeMap<String, ContentHash>,
    trusted: &[TrustedKeys],
) -> sqlx::Result<bool> {
    let recorded = approvals::list(db, world, Some(version)).await?;
    let approvals: Vec<_> = recorded.into_iter().map(|event| event.approval).collect();
    let statement = Statement { world: &world.name, version, actions };
    Ok(trusted.iter().any(|keys| keys.signer_of(&statement, &approvals).is_some()))
}
