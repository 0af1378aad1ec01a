//! The running figures of one version, and where they are kept.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use sqlx::types::Json;
use writ_bundle::{Status, Version, WorldId};

use super::Latencies;
use crate::log::Verdict;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    pub first_at: Option<DateTime<Utc>>,
    pub last_at: Option<DateTime<Utc>>,
    pub actions: BTreeMap<String, ActionTally>,
    pub latencies: Latencies,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ActionTally {
    pub statuses: BTreeMap<Status, u64>,
    /// By the id of the rule that decided.
    pub rules: BTreeMap<String, u64>,
    pub by_default: u64,
    pub missing_attributes: u64,
    pub refusals: BTreeMap<String, u64>,
}

pub fn add_counts<K: Ord>(counts: &mut BTreeMap<K, u64>, more: BTreeMap<K, u64>) {
    for (key, count) in more {
        *counts.entry(key).or_default() += count;
    }
}

impl ActionTally {
    pub fn of(verdict: &Verdict<'_>, count: u64) -> Self {
        let mut tally = Self::default();
        match verdict {
            Verdict::Refused { reason } => tally.refusals = [((*reason).to_owned(), count)].into(),
            Verdict::Decided { status, rule_id, missing, .. } => {
                tally.statuses.insert(*status, count);
                match *rule_id {
                    "" if missing.is_empty() => tally.by_default = count,
                    "" => tally.missing_attributes = count,
                    _ => tally.rules = [((*rule_id).to_owned(), count)].into(),
                }
            }
        }
        tally
    }

    pub fn decisions(&self) -> u64 {
        self.statuses.values().sum()
    }
}

impl Tally {
    pub fn merge(&mut self, other: Self) {
        self.first_at = self.first_at.into_iter().chain(other.first_at).min();
        self.last_at = self.last_at.max(other.last_at);
        self.latencies.merge(other.latencies);
        for (name, more) in other.actions {
            let action = self.actions.entry(name).or_default();
            add_counts(&mut action.statuses, more.statuses);
            add_counts(&mut action.rules, more.rules);
            add_counts(&mut action.refusals, more.refusals);
            action.by_default += more.by_default;
            action.missing_attributes += more.missing_attributes;
        }
    }
}

/// By org, domain and version.
pub type Tallies = BTreeMap<(String, String, i64), Tally>;

/// Adds to the stored tallies. The caller must keep other writers out.
pub async fn add(tx: &mut PgConnection, mut tallies: Tallies) -> sqlx::Result<()> {
    let (orgs, domains, versions): (Vec<_>, Vec<_>, Vec<_>) = tallies.keys().cloned().collect();
    let stored: Vec<(String, String, i64, Json<Tally>)> = sqlx::query_as(
        "SELECT org, domain, version, tally
         FROM unnest($1::text[], $2::text[], $3::bigint[]) AS touched (org, domain, version)
         JOIN platform.decision_tallies USING (org, domain, version)",
    )
    .bind(&orgs)
    .bind(&domains)
    .bind(&versions)
    .fetch_all(&mut *tx)
    .await?;
    for (org, domain, version, Json(tally)) in stored {
        tallies.entry((org, domain, version)).or_default().merge(tally);
    }
    let texts: Result<Vec<_>, _> = tallies.values().map(serde_json::to_string).collect();
    sqlx::query(
        "INSERT INTO platform.decision_tallies (org, domain, version, tally)
         SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::text[]::json[])
         ON CONFLICT (org, domain, version) DO UPDATE SET tally = excluded.tally",
    )
    .bind(orgs)
    .bind(domains)
    .bind(versions)
    .bind(texts.map_err(|cause| sqlx::Error::Encode(cause.into()))?)
    .execute(tx)
    .await
    .map(drop)
}

pub async fn of_world(
    connection: &mut PgConnection,
    world: &WorldId,
) -> sqlx::Result<Vec<(Version, Tally)>> {
    let rows: Vec<(i64, Json<Tally>)> = sqlx::query_as(
        "SELECT version, tally FROM platform.decision_tallies WHERE org = $1 AND domain = $2",
    )
    .bind(world.org())
    .bind(world.domain())
    .fetch_all(connection)
    .await?;
    Ok(rows.into_iter().map(|(version, tally)| (Version::from_sql(version), tally.0)).collect())
}
