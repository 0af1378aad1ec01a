//! The handlers of worlds' events. Each is right under duplicates and in any order.

use sqlx::PgConnection;
use writ_contracts::worlds::{
    VersionActivated, VersionApproved, VersionPublished, VersionRestated, VersionRevoked,
};
use writ_events::{Envelope, Handler, HandlerError, Handlers, Pace};

use super::projection;

/// Each takes the change lock, for which a change of keys waits too, so none runs large batches.
pub fn handlers() -> Handlers {
    let changes = Handlers::new()
        .on::<VersionPublished>("platform.module_routing", Projector)
        .on::<VersionApproved>("platform.approvals", Projector)
        .on::<VersionRevoked>("platform.revocations", Projector)
        .on::<VersionActivated>("platform.active_version", Projector);
    let resyncs = Handlers::new().on::<VersionRestated>("platform.module_routing", Projector);
    changes.at(Pace::Urgent).merge(resyncs.at(Pace::Brief))
}

struct Projector;

impl Handler<VersionPublished> for Projector {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<VersionPublished>,
    ) -> Result<(), HandlerError> {
        projection::route(tx, &event.payload).await?;
        Ok(projection::show_activation(tx, &event.payload.of.world).await?)
    }
}

impl Handler<VersionApproved> for Projector {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<VersionApproved>,
    ) -> Result<(), HandlerError> {
        projection::approve(tx, &event.payload).await?;
        Ok(projection::show_activation(tx, &event.payload.of.world).await?)
    }
}

impl Handler<VersionRevoked> for Projector {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<VersionRevoked>,
    ) -> Result<(), HandlerError> {
        Ok(projection::revoke(tx, &event.payload).await?)
    }
}

impl Handler<VersionActivated> for Projector {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<VersionActivated>,
    ) -> Result<(), HandlerError> {
        projection::activate(tx, &event.payload, event.occurred_at).await?;
        Ok(projection::show_activation(tx, &event.payload.of.world).await?)
    }
}

/// One transaction, so that a revoked version is never seen with only its approval.
impl Handler<VersionRestated> for Projector {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<VersionRestated>,
    ) -> Result<(), HandlerError> {
        let snapshot = &event.payload;
        projection::route(tx, &snapshot.published).await?;
        for approved in &snapshot.approvals {
            projection::approve(tx, approved).await?;
        }
        if let Some(revoked) = &snapshot.revocation {
            projection::revoke(tx, revoked).await?;
        }
        if let Some(activated) = &snapshot.active {
            projection::activate(tx, activated, event.occurred_at).await?;
        }
        Ok(projection::show_activation(tx, &snapshot.published.of.world).await?)
    }
}
