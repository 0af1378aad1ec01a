//! One record, as `audit` prints it, and how it is found by its id.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use sqlx::PgPool;
use tokio::time::{Instant, sleep};
use writ_bundle::{Activation, ContentHash, Status, Version, WorldId};
use writ_daemon::lend;

use super::{chains, context, origins};
use crate::evidence::EvidenceError;
use crate::log::{Batch, BatchError, DecisionId, Entry, FLUSH_PERIOD, Verdict, batches_of_chain};

/// How long a decision that was only just made is given to reach the log.
const FLUSH_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, Serialize)]
pub struct Logged {
    pub decision_id: DecisionId,
    pub time: DateTime<Utc>,
    #[serde(flatten)]
    pub world: WorldId,
    pub action: String,
    pub world_model_version: Version,
    pub activation: Activation,
    pub content_hash: ContentHash,
    /// Null for a refusal.
    pub status: Option<Status>,
    pub refusal: Option<String>,
    pub rule_id: String,
    pub missing_attributes: Vec<String>,
    pub failed_rules: Vec<String>,
    pub stale: bool,
    pub key_id: String,
    pub request_id: String,
    pub latency_seconds: f64,
    /// The sensitive attributes that were sent, and are not in `context`.
    pub withheld: Vec<String>,
    /// Left out for a refusal, and in a list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<Box<RawValue>>,
}

impl Logged {
    pub fn of(entry: &Entry<'_>, with_context: bool) -> Result<Self, BatchError> {
        let facts = entry.facts()?;
        let mut logged = Self {
            decision_id: entry.id,
            time: entry.time(),
            world: WorldId::new(facts.org, facts.domain).map_err(|_| BatchError::Malformed)?,
            action: facts.action.to_owned(),
            world_model_version: facts.version,
            activation: facts.activation,
            content_hash: facts.content_hash,
            status: None,
            refusal: None,
            rule_id: String::new(),
            missing_attributes: Vec::new(),
            failed_rules: Vec::new(),
            stale: facts.stale,
            key_id: facts.key_id.to_owned(),
            request_id: String::from_utf8_lossy(entry.request_id).into_owned(),
            latency_seconds: entry.latency().as_secs_f64(),
            withheld: Vec::new(),
            context: entry.context().filter(|_| with_context).and_then(context::to_json),
        };
        match facts.verdict {
            Verdict::Refused { reason } => logged.refusal = Some(reason.to_owned()),
            Verdict::Decided { status, rule_id, missing, failed_rules, withheld } => {
                (logged.status, logged.rule_id) = (Some(status), rule_id.to_owned());
                [logged.missing_attributes, logged.failed_rules, logged.withheld] =
                    [missing, failed_rules, withheld]
                        .map(|texts| texts.into_iter().map(str::to_owned).collect());
            }
        }
        Ok(logged)
    }

    /// Its status, or the reason for which it was refused.
    pub fn answer(&self) -> &str {
        self.refusal.as_deref().or(self.status.map(Status::as_str)).unwrap_or_default()
    }
}

pub async fn find(pool: &PgPool, id: DecisionId) -> Result<Logged, EvidenceError> {
    with_entry(&batch_of(pool, id).await?, id, |entry| Logged::of(entry, true))
}

pub(super) fn with_entry<T>(
    batch: &Batch,
    id: DecisionId,
    read: impl FnOnce(&Entry<'_>) -> Result<T, BatchError>,
) -> Result<T, EvidenceError> {
    let found = batch.unpack().and_then(|unpacked| {
        unpacked.entries()?.iter().find(|entry| entry.id == id).map(read).transpose()
    });
    let found = found.map_err(|cause| batch.damaged(cause))?;
    found.ok_or(EvidenceError::UnknownDecision(id, "its batch has no such record; check the id"))
}

/// The one row that the id names, or why it is not there.
pub(super) async fn batch_of(pool: &PgPool, id: DecisionId) -> Result<Batch, EvidenceError> {
    let (number, deadline) = (id.batch.cast_signed(), Instant::now() + FLUSH_PATIENCE);
    loop {
        // Read first: a batch that it counts as written is then sure to be found.
        let chain = chains::state(pool, id.chain).await?;
        let moved = origins::moved_to(&mut *lend(pool).await?, id).await?;
        let (home, at) = moved.unwrap_or((id.chain, number));
        if let Some(batch) =
            batches_of_chain(&mut *lend(pool).await?, home, at..=at, true).await?.pop()
        {
            return Ok(batch);
        }
        let why = if chain.chain.is_none() {
            "no pod has written its chain to this database; check the id"
        } else if chain.checkpoint_batch >= Some(number) {
            "retention has removed it"
        } else if chain.head > Some(number) {
            "its batch is missing; run: writ audit verify"
        } else if chain.sealed {
            "its chain ended before it; check the id"
        } else if Instant::now() > deadline {
            "its pod has not written it yet, or was killed before it could"
        } else {
            sleep(FLUSH_PERIOD / 4).await;
            continue;
        };
        return Err(EvidenceError::UnknownDecision(id, why));
    }
}
