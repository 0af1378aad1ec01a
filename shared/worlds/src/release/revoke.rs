//! Ending a version for good.

use serde::Serialize;
use sqlx::PgConnection;
use writ_bundle::{Version, WorldId};
use writ_daemon::lend;

use super::hold;
use crate::records::worlds::{self, World};
use crate::records::{approvals, history, storable, versions};
use crate::{Operation, Worlds, WorldsError};

const MAX_REASON_BYTES: usize = 4 << 10;

#[derive(Debug, Serialize)]
pub struct Revoked {
    pub version: Version,
    /// False when the version was revoked already.
    pub changed: bool,
    /// The world's pointer names this version, so pods refuse until another is activated.
    pub active: bool,
}

impl Worlds {
    /// Revokes a version. The active one needs `force`.
    #[tracing::instrument(skip_all, fields(world = %name, %version))]
    pub async fn revoke(
        &self,
        name: &WorldId,
        version: Version,
        reason: &str,
        force: bool,
    ) -> Result<Revoked, WorldsError> {
        let reason = storable(&reason[..reason.floor_char_boundary(MAX_REASON_BYTES)]);
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock_published(&mut tx, name).await?;
        versions::get(&mut tx, &world, version).await?;
        let active = world.active_version == Some(version);
        let recorded = approvals::revoke(&mut tx, &world.at(version), &reason, &self.actor).await?;
        if let Some(event) = &recorded {
            if active && !force {
                return Err(WorldsError::StillActive { world: name.clone(), version });
            }
            hold::after_revoking(&mut world, version);
            worlds::save(&mut tx, &world).await?;
            history::append(&mut tx, &world, Operation::Revoke, version, &reason, &self.actor)
                .await?;
            writ_events::publish(&mut tx, event).await?;
        }
        tx.commit().await?;
        Ok(Revoked { version, changed: recorded.is_some(), active })
    }
}

pub(super) async fn refuse_if_revoked(
    db: &mut PgConnection,
    world: &World,
    version: Version,
) -> Result<(), WorldsError> {
    if approvals::revocations(db, world, Some(version)).await?.is_empty() {
        Ok(())
    } else {
        Err(WorldsError::Revoked { world: world.name.clone(), version })
    }
}
