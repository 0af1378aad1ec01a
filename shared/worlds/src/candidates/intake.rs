//! The handler of `rule_candidate_published`: one outcome for each event, and its announcement.

use metrics::{Counter, counter, describe_counter};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use sqlx::{Connection, PgConnection, PgPool};
use uuid::Uuid;
use writ_contracts::platform::CandidatePublished;
use writ_contracts::worlds::ReasonCode;
use writ_events::{Context, Envelope, Event, Handler, HandlerError};

use super::admission::{Refusal, admit};
use crate::Worlds;
use crate::records::outcomes;

/// A candidate of which only the id need be readable, so that a malformed one is answered too.
#[derive(Serialize, Deserialize)]
pub struct Proposal {
    rule_candidate_id: Uuid,
    #[serde(flatten)]
    rest: Map<String, Value>,
}

impl Event for Proposal {
    const TYPE: &'static str = CandidatePublished::TYPE;
    const SOURCE: Context = CandidatePublished::SOURCE;
    const TARGET: Option<Context> = CandidatePublished::TARGET;
}

pub struct Intake {
    pool: PgPool,
    accepted: Counter,
    rejected: Counter,
}

impl Intake {
    pub fn new(pool: PgPool) -> Self {
        const NAME: &str = "writ_rule_candidates_total";
        describe_counter!(NAME, "Rule candidates that were answered, by outcome.");
        let [accepted, rejected] =
            ["accepted", "rejected"].map(|it| counter!(NAME, "outcome" => it));
        Self { pool, accepted, rejected }
    }

    /// The words of an acceptance. Anything else leaves `tx` as it was.
    async fn consider(
        &self,
        tx: &mut PgConnection,
        proposal: &Proposal,
    ) -> Result<String, Refusal> {
        let candidate: CandidatePublished =
            serde_json::from_value(json!(proposal)).map_err(|cause| {
                let reason = format!("the candidate is malformed: {cause}");
                Refusal::Rejected(ReasonCode::SchemaInvalid, reason)
            })?;
        let actor = candidate.published_by_user_id.as_deref().unwrap_or("rule candidate");
        let worlds = Worlds::new(self.pool.clone(), actor);
        let mut savepoint = tx.begin().await?;
        let admitted = admit(&worlds, &mut savepoint, &candidate).await;
        if admitted.is_ok() {
            savepoint.commit().await?
        } else {
            savepoint.rollback().await?
        }
        admitted
    }
}

impl Handler<Proposal> for Intake {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<Proposal>,
    ) -> Result<(), HandlerError> {
        // An outcome outlives its dedup row.
        if outcomes::exists(tx, event.event_id).await? {
            return Ok(());
        }
        let (code, reason) = match self.consider(tx, &event.payload).await {
            Ok(reason) => (None, reason),
            Err(Refusal::Rejected(code, reason)) => (Some(code), reason),
            Err(Refusal::Fault(fault)) => return Err((*fault).into()),
        };
        let id = event.payload.rule_candidate_id;
        let outcome = outcomes::insert(tx, event.event_id, id, code, &reason).await?;
        writ_events::publish(tx, &outcome).await?;
        if code.is_none() { &self.accepted } else { &self.rejected }.increment(1);
        Ok(())
    }
}
