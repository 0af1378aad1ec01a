//! Checks the whole log, a chain at a time.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgPool;
use writ_daemon::lend;

use super::walk::Walk;
use super::{Anchor, Gap, Head, Problem, Pruned, Unsealed, chains, origins, retention};
use crate::log::{ChainId, batches_of_chain};

/// What the log is held to, beyond its own hashes.
#[derive(Default)]
pub struct Expectations {
    pub anchors: Vec<Anchor>,
    /// Nothing later than this may have been pruned.
    pub kept_since: Option<DateTime<Utc>>,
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

pub async fn verify(pool: &PgPool, expected: &Expectations) -> sqlx::Result<Verification> {
    let mut anchored: BTreeMap<ChainId, Vec<&Head>> =
        chains::ids(pool).await?.into_iter().map(|id| (id, Vec::new())).collect();
    for head in expected.anchors.iter().flat_map(|anchor| &anchor.chains) {
        anchored.entry(head.chain_id).or_default().push(head);
    }

    let mut found = Verification::default();
    for (id, heads) in anchored {
        let state = chains::state(pool, id).await?;
        let head = state.head.unwrap_or(-1);
        let mut walk = Walk::new(id, state, heads, expected.kept_since, &mut found);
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
