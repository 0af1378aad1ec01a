//! Answers `routing_resync_requested` with a snapshot of each version.

use sqlx::PgConnection;
use writ_contracts::platform::ResyncRequested;
use writ_contracts::worlds::VersionRestated;
use writ_events::{Envelope, Handler, HandlerError, MAX_PAYLOAD_BYTES};

use crate::WorldsError;
use crate::records::approvals;
use crate::records::versions::{self, StoredVersion};
use crate::records::worlds::{self, World};

/// What a snapshot keeps free for approvals, a revocation and the activation.
const ROOM_TO_GROW: usize = 128 << 10;

pub struct Resync;

impl Handler<ResyncRequested> for Resync {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<ResyncRequested>,
    ) -> Result<(), HandlerError> {
        let ResyncRequested { org, domain } = &event.payload;
        for world in worlds::matching(tx, org.as_deref(), domain.as_deref()).await? {
            let recorded = approvals::ByVersion::read(tx, &world).await?;
            for stored in versions::list(tx, &world).await? {
                let version = stored.version;
                let snapshot = VersionRestated {
                    published: stored.publication(&world),
                    approvals: recorded.approvals(version).to_vec(),
                    revocation: recorded.revocation(version).cloned(),
                    card: stored.card(&world),
                    active: world.active(),
                };
                writ_events::publish(tx, &snapshot).await?;
            }
        }
        Ok(())
    }
}

/// Refuses a version that could be announced but never restated.
pub fn check_size(world: &World, version: &StoredVersion) -> Result<(), WorldsError> {
    let parts = serde_json::to_vec(&(version.publication(world), version.card(world)));
    if parts.is_ok_and(|json| json.len() + ROOM_TO_GROW <= MAX_PAYLOAD_BYTES) {
        Ok(())
    } else {
        Err(WorldsError::TooLarge { world: world.name.clone() })
    }
}
