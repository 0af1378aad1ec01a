//! Counts the decision log into cards and failure clusters.
//!
//! Each chain has a cursor that moves in the same transaction as the counts. So an event is only a
//! hint that a chain has grown, and one that is repeated, late or lost changes no figure.

mod cursors;
mod groups;

use std::time::Duration;

use metrics::{Counter, counter, describe_counter};
use sqlx::{PgConnection, PgPool};
use writ_contracts::platform::DecisionBatchRecorded;
use writ_events::{Envelope, Handler, HandlerError};

use self::groups::Groups;
use crate::cards::tally;
use crate::clusters;
use crate::evidence::{
    EvidenceError, EvidenceSettings, bounded_transaction, off_thread, patiently,
};
use crate::log::{Batch, BatchError, ChainId, batches_of_chain};

/// One transaction reads no more pages than this, so that it holds up no other event for long.
const PAGES_AT_ONCE: usize = 8;

#[derive(Clone)]
pub(crate) struct Aggregator {
    cluster_threshold: u32,
    cluster_window: Duration,
    counted: Counter,
    skipped: Counter,
}

impl Aggregator {
    pub fn new(settings: &EvidenceSettings) -> Self {
        describe_counter!("writ_aggregated_records_total", "Log records read for the cards");
        describe_counter!(
            "writ_log_damaged_batches_total",
            "Log batches left out of the cards because they do not match their hash"
        );
        Self {
            cluster_threshold: settings.cluster_threshold,
            cluster_window: settings.cluster_window,
            counted: counter!("writ_aggregated_records_total"),
            skipped: counter!("writ_log_damaged_batches_total"),
        }
    }

    /// Counts what no event has brought for `patience`, such as the last batches of a killed pod.
    pub async fn catch_up(&self, pool: &PgPool, patience: Duration) -> Result<(), EvidenceError> {
        let mut first_error = Ok(());
        for chain in patiently(pool, async |db| cursors::behind(db, patience).await).await? {
            let counted = patiently(pool, async |db| Ok(self.exhaust(db, chain).await)).await?;
            first_error = first_error.and(counted);
        }
        first_error
    }

    async fn exhaust(
        &self,
        connection: &mut PgConnection,
        chain: ChainId,
    ) -> Result<(), EvidenceError> {
        let head = cursors::head(connection, chain).await?;
        loop {
            let mut tx = bounded_transaction(connection).await?;
            let reached = self.advance(&mut tx, chain, head).await?;
            tx.commit().await?;
            if reached {
                return Ok(());
            }
        }
    }

    /// Counts on from a chain's cursor, and says whether that got as far as the batch `through`.
    async fn advance(
        &self,
        tx: &mut PgConnection,
        chain: ChainId,
        through: i64,
    ) -> Result<bool, EvidenceError> {
        let start = cursors::lock(tx, chain).await?;
        if start >= through {
            return Ok(true);
        }
        let (mut cursor, mut sealed, mut reached) = (start, false, false);
        let mut groups = Groups::new(self.cluster_window);
        for _ in 0..PAGES_AT_ONCE {
            // Reading past `through` makes most events of a backlog find nothing left to do.
            let page = batches_of_chain(&mut *tx, chain, cursor + 1..=i64::MAX, false).await?;
            if let Some(last) = page.last() {
                (cursor, sealed) = (last.header.batch, last.header.sealed);
            }
            reached = page.is_empty() || cursor >= through;
            let this = self.clone();
            groups = off_thread(move || this.count(groups, &page)).await??;
            if reached {
                break;
            }
        }
        if cursor == start {
            return Ok(true);
        }
        let (tallies, failures) = off_thread(|| groups.finish()).await?;
        cursors::move_to(tx, chain, cursor, sealed).await?;
        tally::add(tx, tallies).await?;
        clusters::add(tx, &failures, self.cluster_threshold).await?;
        Ok(reached)
    }

    /// A damaged batch is passed over, or it would stop its chain's cards for good. One in a newer
    /// format is left for the release that can read it.
    fn count(&self, mut groups: Groups, page: &[Batch]) -> Result<Groups, EvidenceError> {
        for batch in page {
            match groups.add(batch) {
                Ok(records) => self.counted.increment(records as u64),
                Err(cause @ BatchError::NewerFormat(_)) => return Err(batch.damaged(cause)),
                Err(cause) => {
                    tracing::error!(error = %batch.damaged(cause), "the cards leave out a batch");
                    self.skipped.increment(1);
                }
            }
        }
        Ok(groups)
    }
}

impl Handler<DecisionBatchRecorded> for Aggregator {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<DecisionBatchRecorded>,
    ) -> Result<(), HandlerError> {
        let chain = event.payload.chain_id.parse().map_err(HandlerError::terminal)?;
        self.advance(tx, chain, event.payload.batch.try_into().unwrap_or(i64::MAX)).await?;
        Ok(())
    }
}
