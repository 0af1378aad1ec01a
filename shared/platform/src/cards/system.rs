//! Puts a world's card together, as `writ card` and the HTTP route give it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgPool;
use writ_bundle::{Activation, Status, Version, WorldId};
use writ_contracts::worlds::CardPublished;
use writ_daemon::lend;

use super::tally::{self, ActionTally, Tally, add_counts};
use super::{Percentiles, projection};
use crate::evidence::{Approver, versions};

#[derive(Clone, Debug, Serialize)]
pub struct SystemCard {
    #[serde(flatten)]
    pub world: WorldId,
    pub active_version: Option<Version>,
    pub activation: Option<Activation>,
    pub approvals: Vec<Approver>,
    /// Of the active version.
    pub version_card: Option<CardPublished>,
    pub decisions: u64,
    pub first_logged_at: Option<DateTime<Utc>>,
    pub last_logged_at: Option<DateTime<Utc>>,
    pub statuses: BTreeMap<Status, u64>,
    /// Integrity refusals, by reason.
    pub refusals: BTreeMap<String, u64>,
    pub decisions_by_version: BTreeMap<Version, u64>,
    pub actions: BTreeMap<String, ActionFigures>,
    pub latency: Percentiles,
    pub method: Method,
}

#[derive(Clone, Debug, Serialize)]
pub struct ActionFigures {
    pub decisions: u64,
    pub statuses: BTreeMap<Status, u64>,
    /// The most hits first.
    pub rules: Vec<RuleHits>,
    /// Decisions that no rule matched.
    pub by_default: u64,
    /// Decisions in which no rule ran.
    pub missing_attributes: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct RuleHits {
    pub rule_id: String,
    pub hits: u64,
    pub in_active_version: bool,
}

/// How the figures were computed.
#[derive(Clone, Debug, Serialize)]
pub struct Method {
    pub counts: &'static str,
    pub latency: &'static str,
}

const METHOD: Method = Method {
    counts: "Each logged decision of each version counts once. A hit is a decision that the rule won.",
    latency: "Latency is time in the pod. Percentiles are by nearest rank, from a histogram exact \
              to 3.2%.",
};

/// `None` if the platform has never heard of the world.
pub async fn system_card(pool: &PgPool, world: &WorldId) -> sqlx::Result<Option<SystemCard>> {
    let connection = &mut *lend(pool).await?;
    if versions::world_id(&mut *connection, world).await?.is_none() {
        return Ok(None);
    }
    let mut active = projection::active(&mut *connection, world).await?;
    let approvals = match &active {
        Some(active) => versions::approvers(&mut *connection, world, active.version).await?,
        None => Vec::new(),
    };

    let (mut total, mut decisions_by_version) = (Tally::default(), BTreeMap::new());
    for (version, tally) in tally::of_world(connection, world).await? {
        let decisions = tally.actions.values().map(ActionTally::decisions).sum();
        decisions_by_version.insert(version, decisions);
        total.merge(tally);
    }
    let rules = active.as_mut().map(|active| std::mem::take(&mut active.rules)).unwrap_or_default();
    for action in rules.keys() {
        total.actions.entry(action.clone()).or_default();
    }

    let (mut statuses, mut refusals, mut actions) =
        (no_statuses(), BTreeMap::new(), BTreeMap::new());
    for (name, tally) in total.actions {
        add_counts(&mut statuses, tally.statuses.clone());
        add_counts(&mut refusals, tally.refusals.clone());
        let figures = ActionFigures::of(tally, rules.get(&name).map_or(&[], Vec::as_slice));
        actions.insert(name, figures);
    }
    Ok(Some(SystemCard {
        world: world.clone(),
        active_version: active.as_ref().map(|active| active.version),
        activation: active.as_ref().map(|active| active.activation),
        approvals,
        version_card: active.and_then(|active| active.card),
        decisions: statuses.values().sum(),
        first_logged_at: total.first_at,
        last_logged_at: total.last_at,
        statuses,
        refusals,
        decisions_by_version,
        actions,
        latency: total.latencies.percentiles(),
        method: METHOD,
    }))
}

fn no_statuses() -> BTreeMap<Status, u64> {
    Status::ALL.map(|status| (status, 0)).into()
}

impl ActionFigures {
    fn of(mut tally: ActionTally, active_rules: &[String]) -> Self {
        let mut rules: Vec<RuleHits> = active_rules
            .iter()
            .map(|id| RuleHits {
                rule_id: id.clone(),
                hits: tally.rules.remove(id).unwrap_or(0),
                in_active_version: true,
            })
            .collect();
        let decisions = tally.decisions();
        let former = |(rule_id, hits)| RuleHits { rule_id, hits, in_active_version: false };
        rules.extend(tally.rules.into_iter().map(former));
        rules.sort_by_key(|rule| Reverse(rule.hits));
        let mut statuses = no_statuses();
        add_counts(&mut statuses, tally.statuses);
        let (by_default, missing_attributes) = (tally.by_default, tally.missing_attributes);
        Self { decisions, statuses, rules, by_default, missing_attributes }
    }
}
