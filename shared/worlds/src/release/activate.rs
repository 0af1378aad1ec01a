//! Moving a world's active pointer.

use serde::Serialize;
use sqlx::{PgConnection, PgPool};
use writ_bundle::{Activation, Version, WorldId};
use writ_contracts::worlds::{VersionActivated, VersionRef};
use writ_daemon::lend;

use super::hold;
use super::revoke::refuse_if_revoked;
use crate::records::worlds::{self, World};
use crate::records::{approvals, history, storable, versions};
use crate::{Operation, Worlds, WorldsError};

#[derive(Debug, Serialize)]
pub struct Activated {
    pub version: Version,
    pub activation: Activation,
    /// False when the version was active already. Its activation number then stays.
    pub changed: bool,
}

#[derive(Debug)]
pub struct Restored {
    /// Every later version and activation number is above this.
    pub floor: u64,
    /// The active version of each world, with its new activation number.
    pub activations: Vec<VersionActivated>,
}

impl Worlds {
    #[tracing::instrument(skip_all, fields(world = %name, %version))]
    pub async fn activate(
        &self,
        name: &WorldId,
        version: Version,
    ) -> Result<Activated, WorldsError> {
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock_published(&mut tx, name).await?;
        hold::after_activating(&mut world, version);
        let activated = self.point_at(&mut tx, &mut world, version, Operation::Activate).await?;
        tx.commit().await?;
        Ok(activated)
    }

    /// Activates the newest lower version that was once active and is not revoked.
    #[tracing::instrument(skip_all, fields(world = %name))]
    pub async fn rollback(&self, name: &WorldId) -> Result<Activated, WorldsError> {
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock_published(&mut tx, name).await?;
        let active =
            world.active_version.ok_or_else(|| WorldsError::NothingActive(name.clone()))?;
        let Some(target) = history::rollback_target(&mut tx, &world, active).await? else {
            return Err(WorldsError::NothingToRollBackTo { world: name.clone(), active });
        };
        hold::after_activating(&mut world, target);
        let activated = self.point_at(&mut tx, &mut world, target, Operation::Rollback).await?;
        tx.commit().await?;
        Ok(activated)
    }

    /// The uploader's activation, which gives way to an operator's choice and to a later version.
    #[tracing::instrument(name = "activate", skip_all, fields(world = %of.world, version = %of.version))]
    pub(crate) async fn activate_unless_held(
        &self,
        of: &VersionRef,
    ) -> Result<Option<Activated>, WorldsError> {
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock(&mut tx, of.world_id).await?;
        if world.held_through.is_some() || world.newest_version != Some(of.version) {
            return Ok(None);
        }
        let activated = self.point_at(&mut tx, &mut world, of.version, Operation::Activate).await?;
        tx.commit().await?;
        Ok(Some(activated))
    }

    async fn point_at(
        &self,
        tx: &mut PgConnection,
        world: &mut World,
        version: Version,
        operation: Operation,
    ) -> Result<Activated, WorldsError> {
        refuse_if_revoked(tx, world, version).await?;
        if approvals::list(tx, world, Some(version)).await?.is_empty() {
            versions::get(tx, world, version).await?;
            return Err(WorldsError::NotApproved { world: world.name.clone(), version });
        }
        let changed = world.active_version != Some(version);
        if changed {
            count_activation(tx, world, version, operation, &self.actor).await?;
        } else {
            worlds::save(tx, world).await?;
        }
        Ok(Activated { version, activation: world.activation, changed })
    }
}

async fn count_activation(
    tx: &mut PgConnection,
    world: &mut World,
    version: Version,
    operation: Operation,
    actor: &str,
) -> Result<VersionActivated, WorldsError> {
    let number = worlds::number_after(tx, world.activation.to_sql()).await?;
    (world.active_version, world.activation) = (Some(version), Activation::from_sql(number));
    worlds::save(tx, world).await?;
    history::append(tx, world, operation, version, "", actor).await?;
    let event = VersionActivated { of: world.at(version), activation: world.activation };
    writ_events::publish(tx, &event).await?;
    Ok(event)
}

/// After a restore from backup, makes sure that no number is given out twice. Each active version
/// is activated again, for callers whose `min_activation` is one that the backup lacks.
pub async fn restored(owner: &PgPool, actor: &str) -> Result<Restored, WorldsError> {
    let actor = storable(actor);
    let mut lent = lend(owner).await?;
    let mut tx = lent.begin().await?;
    let floor = worlds::raise_floor(&mut tx).await?.unsigned_abs();
    let mut activations = Vec::new();
    for world in worlds::matching(&mut tx, None, None).await? {
        let world = &mut worlds::lock(&mut tx, world.id).await?;
        if let Some(version) = world.active_version {
            let restore = Operation::Restore;
            activations.push(count_activation(&mut tx, world, version, restore, &actor).await?);
        }
    }
    tx.commit().await?;
    Ok(Restored { floor, activations })
}
