//! Checks the whole log, a chain at a time.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgPool;
use writ_daemon::lend;

use super::anchored::Anchored;
use super::walk::Walk;
use super::{Anchor, Gap, Problem, Pruned, Unsealed, chains, origins, retention};
use crate::log::batches_of_chain;

/// Holds the log to its own hashes, and to any number of anchors.
pub struct Verifier<'a> {
    pool: &'a PgPool,
    kept_since: Option<DateTime<Utc>>,
    anchored: Anchored,
}

#[derive(Debug, Default, Serialize)]
pub struct Verification {
    pub ok: bool,
    pub chains: u64,
    pub batches: u64,
    pub decisions: u64,
    pub refusals: u64,
    /// Chains whose start retention has replaced by a checkpoint.
    pub pruned_chains: u64,
    pub pruned: Vec<Pruned>,
    /// How long Postgres keeps each batch, whatever a sweep asks.
    pub floor_seconds: f64,
    /// Anchored heads that were found as they were.
    pub anchors_matched: u64,
    /// The chains of pods that are running or were killed.
    pub unsealed_chains: usize,
    pub unsealed: Vec<Unsealed>,
    /// Batches that went with a restore from backup, as their own pod has recorded.
    pub lost_in_restore: Vec<Gap>,
    pub problems: Vec<Problem>,
}

impl<'a> Verifier<'a> {
    /// Nothing later than `kept_since` may have been pruned.
    pub fn new(pool: &'a PgPool, kept_since: Option<DateTime<Utc>>) -> Self {
        Self { pool, kept_since, anchored: Anchored::new(kept_since) }
    }

    pub async fn hold_to(&mut self, anchor: Anchor) -> sqlx::Result<()> {
        self.anchored.add(self.pool, anchor).await
    }

    pub async fn verify(self) -> sqlx::Result<Verification> {
        verify(self).await
    }
}

async fn verify(
    Verifier { pool, kept_since, anchored }: Verifier<'_>,
) -> sqlx::Result<Verification> {
    let (anchors_matched, mut anchored) = anchored.finish(pool).await?;
    for id in chains::ids(pool).await? {
        anchored.entry(id).or_default();
    }

    let mut found = Verification { anchors_matched, ..Verification::default() };
    for (id, heads) in anchored {
        let state = chains::state(pool, id).await?;
        let head = state.head.unwrap_or(-1);
        let mut walk = Walk::new(id, state, heads.iter().collect(), kept_since, &mut found);
        let mut from = Some(i64::MIN);
        while let Some(start) = from.filter(|start| *start <= head) {
            let page = batches_of_chain(&mut *lend(pool).await?, id, start..=head, true).await?;
            if page.first().is_none_or(|first| !walk.expects(first)) {
                // Retention may have moved the checkpoint since it was read.
                walk.skip_to_checkpoint(&chains::state(pool, id).await?);
            }
            page.iter().for_each(|batch| walk.step(batch));
            from = page.last().and_then(|last| last.header.batch.checked_add(1));
        }
        walk.finish();
    }

    let running = chains::running_pods(pool).await?;
    for chain in &mut found.unsealed {
        chain.holds_lease = running.contains(&chain.pod);
    }
    found.unsealed.sort_by_key(|chain| chain.last_at);
    found.unsealed_chains = found.unsealed.len();
    let db = &mut *lend(pool).await?;
    found.pruned = retention::pruned(db).await?;
    found.floor_seconds = retention::floor(db).await?.as_secs_f64();
    found.problems.extend(origins::conflicts(db).await?);
    found.ok = found.problems.is_empty();
    Ok(found)
}
