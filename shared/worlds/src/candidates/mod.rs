//! Rules that operations propose: each gets one recorded answer, and an accepted one is laid over
//! its world's source until the source adopts it or it is retired.

mod admission;
mod intake;

use uuid::Uuid;
use writ_compiler::Candidate;
use writ_daemon::lend;

pub use intake::{Intake, Proposal};

use crate::records::{overlays, worlds};
use crate::{Overlay, OverlayState, Worlds, WorldsError};

impl Worlds {
    /// An accepted candidate, and its rule as YAML to paste under its action's `rules`.
    pub async fn export_candidate(&self, id: Uuid) -> Result<(Overlay, String), WorldsError> {
        let found = overlays::find(&mut *lend(&self.pool).await?, id).await?;
        let overlay = found.ok_or(WorldsError::UnknownCandidate(id))?;
        let yaml = Candidate::parse(&overlay.rule_text)?.to_yaml();
        Ok((overlay, yaml))
    }

    /// Leaves a candidate out of later publishes. The flag is false if it was retired already.
    pub async fn retire_candidate(&self, id: Uuid) -> Result<(Overlay, bool), WorldsError> {
        let unknown = || WorldsError::UnknownCandidate(id);
        let mut lent = lend(&self.pool).await?;
        let mut tx = lent.begin().await?;
        let world = overlays::find(&mut tx, id).await?.ok_or_else(unknown)?.world;
        worlds::lock_published(&mut tx, &world).await?;
        let overlay = overlays::find(&mut tx, id).await?.ok_or_else(unknown)?;
        if overlay.state == OverlayState::Adopted {
            return Err(WorldsError::AlreadyAdopted { world, rule_id: overlay.rule_id });
        }
        overlays::retire(&mut tx, id, &self.actor).await?;
        tx.commit().await?;
        let changed = overlay.state == OverlayState::Laid;
        Ok((Overlay { state: OverlayState::Retired, ..overlay }, changed))
    }
}
