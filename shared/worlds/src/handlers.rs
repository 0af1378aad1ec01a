//! The events that this context subscribes to.

use sqlx::PgConnection;
use writ_contracts::platform::{FailureClusterDetected, MemoryWritten, ResyncRequested};
use writ_events::{Envelope, Handler, HandlerError, Handlers};

use crate::Worlds;
use crate::candidates::{Intake, Proposal};
use crate::records::replicas;
use crate::release::restate::Resync;

impl Worlds {
    pub fn handlers(&self) -> Handlers {
        Handlers::new()
            .on::<ResyncRequested>("worlds.routing_resync", Resync)
            .on::<Proposal>("worlds.rule_candidate", Intake::new(self.pool.clone()))
            .on::<MemoryWritten>("worlds.t3_memory_replica", Replicate)
            .on::<FailureClusterDetected>("worlds.failure_clusters", Replicate)
    }
}

struct Replicate;

impl Handler<MemoryWritten> for Replicate {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<MemoryWritten>,
    ) -> Result<(), HandlerError> {
        Ok(replicas::insert_note(tx, &event.payload).await?)
    }
}

impl Handler<FailureClusterDetected> for Replicate {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<FailureClusterDetected>,
    ) -> Result<(), HandlerError> {
        Ok(replicas::insert_cluster(tx, &event.payload).await?)
    }
}
