//! The `diagnose_cluster` task: when a cluster began, in which version, and whose requests it hit.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::{PgConnection, PgPool};
use writ_bundle::Version;
use writ_contracts::platform::{FailureCause, FailureClusterDetected};
use writ_events::{Envelope, Handler, HandlerError};

use super::{causes_of, windows};
use crate::evidence::{EvidenceError, next_page, off_thread, patiently};
use crate::keys;
use crate::log::{Batch, Scan, Span};
use crate::tasks::{self, NewTask, TaskKind};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagnosis {
    pub action: String,
    pub cause: FailureCause,
    /// The first failure since the last window that had none.
    pub began_at: DateTime<Utc>,
    pub began_in_version: Version,
    /// In the cluster's window, as far as the log had got. So are the shares.
    pub failures: u64,
    pub versions: Vec<VersionShare>,
    pub keys: Vec<KeyShare>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VersionShare {
    pub version: Version,
    pub failures: u64,
    pub requests: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeyShare {
    pub key_id: String,
    pub name: String,
    pub failures: u64,
    pub requests: u64,
}

pub struct StartDiagnosis;

impl Handler<FailureClusterDetected> for StartDiagnosis {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<FailureClusterDetected>,
    ) -> Result<(), HandlerError> {
        let task = NewTask {
            world: &event.payload.world,
            kind: TaskKind::DiagnoseCluster,
            input: &event.payload,
            requested_by: "platform-projector",
            conversation_id: None,
            triggered_by_event_id: Some(event.event_id),
        };
        tasks::create(tx, task).await?;
        Ok(())
    }
}

/// Failures and requests, by version and by key.
#[derive(Default)]
struct Shares {
    first: Option<(DateTime<Utc>, Version)>,
    versions: BTreeMap<Version, (u64, u64)>,
    keys: BTreeMap<String, (u64, u64)>,
}

impl Shares {
    /// A damaged batch is left out here as it was left out of the cluster.
    fn add(&mut self, batch: &Batch, span: &Span, cluster: &FailureClusterDetected) -> Option<()> {
        for entry in batch.unpack().ok()?.entries().ok()?.iter().filter(|entry| span.holds(entry)) {
            let facts = entry.facts().ok()?;
            if facts.action != cluster.action {
                continue;
            }
            let failed = causes_of(&facts.verdict).contains(&cluster.cause);
            let version = self.versions.entry(facts.version).or_default();
            for (failures, requests) in [version, self.keys.entry(facts.key_id.into()).or_default()]
            {
                *failures += u64::from(failed);
                *requests += 1;
            }
            let seen = failed.then(|| (entry.time(), facts.version));
            self.first = self.first.into_iter().chain(seen).min();
        }
        Some(())
    }
}

pub async fn diagnose(
    pool: &PgPool,
    cluster: FailureClusterDetected,
) -> Result<Diagnosis, EvidenceError> {
    let (since, until) = (Some(cluster.window_start), Some(cluster.window_end));
    let span = Span { world: Some(cluster.world.clone()), since, until };
    let span = patiently(pool, async |db| span.closed(db).await).await?;
    let mut scan = Scan { span, ..Scan::default() };
    let mut shares = Shares::default();
    while let Some(page) = next_page(pool, &mut scan).await? {
        let (span, cluster) = (scan.span.clone(), cluster.clone());
        shares = off_thread(move || {
            for batch in &page {
                shares.add(batch, &span, &cluster);
            }
            shares
        })
        .await?;
    }

    let stored =
        patiently(pool, async |db| windows::beginning(db, cluster.cluster_id).await).await?;
    let stored = stored.map(|(time, version)| (time, Version::from_sql(version)));
    let gone = || EvidenceError::internal("retention has removed the cluster and its records");
    let (began_at, began_in_version) = stored.or(shares.first).ok_or_else(gone)?;

    let names: BTreeMap<_, _> =
        keys::list(pool).await?.into_iter().map(|key| (key.id, key.name)).collect();
    let versions: Vec<_> = failing(shares.versions)
        .map(|(version, (failures, requests))| VersionShare { version, failures, requests })
        .collect();
    let keys = failing(shares.keys).map(|(key_id, (failures, requests))| {
        let name = names.get(&key_id).cloned().unwrap_or_default();
        KeyShare { key_id, name, failures, requests }
    });
    Ok(Diagnosis {
        action: cluster.action,
        cause: cluster.cause,
        began_at,
        began_in_version,
        failures: versions.iter().map(|share| share.failures).sum(),
        versions,
        keys: keys.collect(),
    })
}

/// Those with a failure, the most first.
fn failing<K>(shares: BTreeMap<K, (u64, u64)>) -> impl Iterator<Item = (K, (u64, u64))> {
    let mut shares: Vec<_> = shares.into_iter().filter(|(_, counts)| counts.0 > 0).collect();
    shares.sort_by_key(|(_, counts)| Reverse(counts.0));
    shares.into_iter()
}
