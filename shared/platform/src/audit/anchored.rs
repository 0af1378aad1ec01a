//! Compares anchors with the log as they are read, and keeps of each chain only the few heads that
//! its walk must judge. So memory grows with the chains, and not with the anchors.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use sqlx::PgPool;
use writ_daemon::lend;

use super::walk::MAX_PROBLEMS_PER_CHAIN;
use super::{Anchor, Head};
use crate::log::ChainId;

/// How many heads one statement looks up.
const AT_ONCE: usize = 1000;

pub(super) struct Anchored {
    kept_since: Option<DateTime<Utc>>,
    chains: BTreeMap<ChainId, Kept>,
    unchecked: Vec<Head>,
    matched: u64,
}

#[derive(Default)]
struct Kept {
    /// The highest head that retention has removed, and was right to.
    highest_pruned: Option<Head>,
    /// The chain must reach this far.
    highest: Option<Head>,
    /// Its hash covers every batch before it, so the walk finds one that is rewritten meanwhile.
    highest_matched: Option<Head>,
    /// The lowest of those that the log does not bear out, by batch and hash.
    doubted: BTreeMap<(i64, String), Head>,
}

impl Anchored {
    pub fn new(kept_since: Option<DateTime<Utc>>) -> Self {
        Self { kept_since, chains: BTreeMap::new(), unchecked: Vec::new(), matched: 0 }
    }

    pub async fn add(&mut self, pool: &PgPool, anchor: Anchor) -> sqlx::Result<()> {
        for head in anchor.chains {
            let kept = self.chains.entry(head.chain_id).or_default();
            keep_higher(&mut kept.highest, &head);
            // Each anchor repeats the head of every chain that has ended.
            if kept.highest_matched.as_ref() == Some(&head) {
                self.matched += 1;
            } else if kept.highest_pruned.as_ref() != Some(&head) {
                self.unchecked.push(head);
            }
            if self.unchecked.len() >= AT_ONCE {
                self.check(pool).await?;
            }
        }
        Ok(())
    }

    /// How many heads were found as they were, and those that each chain's walk must judge.
    pub async fn finish(
        mut self,
        pool: &PgPool,
    ) -> sqlx::Result<(u64, BTreeMap<ChainId, Vec<Head>>)> {
        self.check(pool).await?;
        let heads = self.chains.into_iter().map(|(id, kept)| (id, kept.into_heads()));
        Ok((self.matched, heads.collect()))
    }

    async fn check(&mut self, pool: &PgPool) -> sqlx::Result<()> {
        let heads = std::mem::take(&mut self.unchecked);
        let logged: Vec<(Option<String>, Option<i64>)> = sqlx::query_as(
            "SELECT (SELECT encode(hash, 'hex') FROM platform.decision_log
                     WHERE chain_id = head.chain AND batch = head.number),
                    (SELECT checkpoint_batch FROM platform.decision_log_chains
                     WHERE chain_id = head.chain)
             FROM unnest($1::text[], $2::bigint[]) WITH ORDINALITY AS head (chain, number, place)
             ORDER BY place",
        )
        .bind(heads.iter().map(|head| head.chain_id.to_string()).collect::<Vec<_>>())
        .bind(heads.iter().map(|head| head.batch).collect::<Vec<_>>())
        .fetch_all(&mut *lend(pool).await?)
        .await?;
        for (head, (hash, checkpoint)) in heads.into_iter().zip(logged) {
            let kept = self.chains.entry(head.chain_id).or_default();
            let was_due = self.kept_since.is_none_or(|since| head.last_at <= since);
            if hash.as_ref() == Some(&head.hash) {
                self.matched += 1;
                keep_higher(&mut kept.highest_matched, &head);
            } else if hash.is_none() && checkpoint >= Some(head.batch) && was_due {
                keep_higher(&mut kept.highest_pruned, &head);
            } else {
                kept.doubt(head);
            }
        }
        Ok(())
    }
}

impl Kept {
    fn doubt(&mut self, head: Head) {
        self.doubted.insert((head.batch, head.hash.clone()), head);
        if self.doubted.len() > MAX_PROBLEMS_PER_CHAIN {
            self.doubted.pop_last();
        }
    }

    fn into_heads(mut self) -> Vec<Head> {
        for head in [self.highest, self.highest_matched].into_iter().flatten() {
            self.doubted.entry((head.batch, head.hash.clone())).or_insert(head);
        }
        self.doubted.into_values().collect()
    }
}

fn keep_higher(kept: &mut Option<Head>, head: &Head) {
    if kept.as_ref().is_none_or(|kept| kept.batch < head.batch) {
        *kept = Some(head.clone());
    }
}
