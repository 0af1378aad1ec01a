//! Moving a world's active pointer.

use serde::Serialize;
use sqlx::{PgConnection, PgPool};
use writ_bundle::{Activation, Version, WorldId};
use writ_contracts::worlds::{VersionActivated, VersionRef};
use writ_daemon::lend;

use super::revoke::refuse_if_revoked;
use super::{hold, obstacles};
use crate::records::worlds::{self, World};
use crate::records::{approvals, history, storable, versions};
use crate::{Operation, Worlds, WorldsError};

/// What an operator asks of a move, beside its version.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guards {
    /// Move even if live pods would then refuse.
    pub force: bool,
    /// Move only from this activation. If that very move has been made, nothing more is done.
    pub expect_activation: Option<Activation>,
    /// Keep uploaders from activating anything until an operator does.
    pub hold: bool,
}

#[derive(Debug, Serialize)]
pub struct Activated {
    pub version: Version,
    pub activation: Activation,
    /// False when the version was active already. Its activation number then stays.
    pub changed: bool,
    pub held_until_activated: bool,
    /// Why pods will refuse, where `force` has overridden that.
    pub overridden: Vec<String>,
    /// Those who have signed the version.
    #[serde(skip)]
    pub signers: Vec<String>,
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
        guards: Guards,
    ) -> Result<Activated, WorldsError> {
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock_published(&mut tx, name).await?;
        let is_active = world.active_version == Some(version);
        is_repeat(&mut tx, &world, guards, |_| is_active).await?;
        hold::after_activating(&mut world, version, guards.hold);
        let activate = Operation::Activate;
        let activated = self.point_at(&mut tx, &mut world, version, activate, guards.force).await?;
        tx.commit().await?;
        Ok(activated)
    }

    /// Activates the newest lower version that was once active, is not revoked, and has not been
    /// rolled back from.
    #[tracing::instrument(skip_all, fields(world = %name))]
    pub async fn rollback(&self, name: &WorldId, guards: Guards) -> Result<Activated, WorldsError> {
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock_published(&mut tx, name).await?;
        let active =
            world.active_version.ok_or_else(|| WorldsError::NothingActive(name.clone()))?;
        let rollback = Operation::Rollback;
        let target = match is_repeat(&mut tx, &world, guards, |made| made == rollback).await? {
            true => active,
            false => (history::rollback_target(&mut tx, &world, active).await?)
                .ok_or_else(|| WorldsError::NothingToRollBackTo { world: name.clone(), active })?,
        };
        // Going further back does not lift a hold.
        let holds = guards.hold || hold::is_until_activated(&world);
        hold::after_activating(&mut world, target, holds);
        let activated = self.point_at(&mut tx, &mut world, target, rollback, guards.force).await?;
        tx.commit().await?;
        Ok(activated)
    }

    /// The uploader's activation, which gives way to an operator's choice and to a later version.
    #[tracing::instrument(name = "activate", skip_all, fields(world = %of.world, version = %of.version))]
    pub(crate) async fn activate_unless_held(
        &self,
        of: &VersionRef,
        force: bool,
    ) -> Result<Option<Activated>, WorldsError> {
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let mut world = worlds::lock(&mut tx, of.world_id).await?;
        if world.held_through.is_some() || world.newest_version != Some(of.version) {
            return Ok(None);
        }
        let activate = Operation::Activate;
        let activated = self.point_at(&mut tx, &mut world, of.version, activate, force).await?;
        tx.commit().await?;
        Ok(Some(activated))
    }

    async fn point_at(
        &self,
        tx: &mut PgConnection,
        world: &mut World,
        version: Version,
        operation: Operation,
        force: bool,
    ) -> Result<Activated, WorldsError> {
        refuse_if_revoked(tx, world, version).await?;
        let stored = versions::get(tx, world, version).await?;
        let recorded = approvals::list(tx, world, Some(version)).await?;
        let approvals: Vec<_> = recorded.into_iter().map(|event| event.approval).collect();
        if approvals.is_empty() {
            return Err(WorldsError::NotApproved { world: world.name.clone(), version });
        }
        let signers: Vec<_> = approvals.iter().map(|approval| approval.signer.clone()).collect();

        let (changed, mut overridden) = (world.active_version != Some(version), Vec::new());
        if changed {
            overridden = obstacles::find(tx, world, &stored, &approvals).await?;
            if !overridden.is_empty() && !force {
                let (world, obstacles) = (world.name.clone(), overridden);
                return Err(WorldsError::WouldNotServe { world, version, obstacles });
            }
            let event = count_activation(tx, world, version, operation, &self.actor).await?;
            writ_events::publish(tx, &VersionActivated { signers: signers.clone(), ..event })
                .await?;
        } else {
            worlds::save(tx, world).await?;
        }
        let (activation, held_until_activated) =
            (world.activation, hold::is_until_activated(world));
        Ok(Activated { version, activation, changed, held_until_activated, overridden, signers })
    }
}

/// Holds the world to `expect_activation`. True if it has since made one move, and `is_same` takes
/// that for the one that is asked for now.
async fn is_repeat(
    tx: &mut PgConnection,
    world: &World,
    guards: Guards,
    is_same: impl Fn(Operation) -> bool,
) -> Result<bool, WorldsError> {
    let Some(expected) = guards.expect_activation.filter(|it| *it != world.activation) else {
        return Ok(false);
    };
    if history::move_after(tx, world, expected).await?.is_some_and(is_same) {
        return Ok(true);
    }
    Err(WorldsError::OtherActivation {
        world: world.name.clone(),
        expected,
        found: world.activation,
    })
}

/// Moves the pointer and records that. The caller publishes the event.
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
    Ok(VersionActivated {
        of: world.at(version),
        activation: world.activation,
        signers: Vec::new(),
    })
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
            let event = count_activation(&mut tx, world, version, restore, &actor).await?;
            writ_events::publish(&mut tx, &event).await?;
            activations.push(event);
        }
    }
    tx.commit().await?;
    Ok(Restored { floor, activations })
}
