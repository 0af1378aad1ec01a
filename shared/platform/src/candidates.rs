//! Rule candidates as the platform sees them: a proposal, its task, and the replica of what worlds
//! made of it.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sqlx::types::Json;
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;
use writ_bundle::{Version, WorldId};
use writ_contracts::platform::CandidatePublished;
use writ_contracts::worlds::CandidateOutcomeRecorded;
use writ_daemon::lend;
use writ_events::{Envelope, Handler, HandlerError, publish};

use crate::evidence::{EvidenceError, versions};
use crate::tasks::{self, NewTask, Task, TaskKind};

/// The input of a `rule_candidate` task.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proposal {
    pub rule_text: String,
    /// The version that the rule was written against.
    pub authority_version: Version,
    pub note: Option<String>,
}

/// What only the proposal knows is absent for an outcome that has none.
#[derive(Clone, Debug, Serialize, sqlx::FromRow)]
pub struct Candidate {
    pub rule_candidate_id: Uuid,
    pub org: Option<String>,
    pub domain: Option<String>,
    /// `awaiting_approval`, `withdrawn`, `awaiting_outcome`, `accepted` or `rejected`.
    pub status: String,
    pub authority_version: Option<i64>,
    pub rule_text: Option<String>,
    pub proposed_by: Option<String>,
    pub proposed_at: Option<DateTime<Utc>>,
    pub approved_by: Option<String>,
    pub event_id: Option<Uuid>,
    pub outcome: Option<String>,
    pub reason_code: Option<String>,
    pub reason: Option<String>,
    pub recorded_at: Option<DateTime<Utc>>,
}

/// Makes the task that waits for approval. Its id is the candidate's too.
pub async fn propose(
    pool: &PgPool,
    world: &WorldId,
    proposal: &Proposal,
    requested_by: &str,
    conversation_id: Option<&str>,
) -> Result<Uuid, EvidenceError> {
    EvidenceError::check_text("rule", &proposal.rule_text)?;
    proposal.note.iter().try_for_each(|note| EvidenceError::check_text("note", note))?;
    let mut lent = lend(pool).await?;
    let mut tx = lent.begin().await?;
    ancestry(&mut tx, world, proposal.authority_version).await?;
    let (kind, input, triggered_by_event_id) = (TaskKind::RuleCandidate, proposal, None);
    let task = NewTask { world, kind, input, requested_by, conversation_id, triggered_by_event_id };
    let id = tasks::create(&mut tx, task).await?;
    sqlx::query(
        "INSERT INTO platform.rule_candidates
             (id, org, domain, authority_version, rule_text, proposed_by)
         VALUES ($1, $2, $3, $4, $5, $6)",
    )
    .bind(id)
    .bind(world.org())
    .bind(world.domain())
    .bind(proposal.authority_version.to_sql())
    .bind(&proposal.rule_text)
    .bind(requested_by)
    .execute(&mut *tx)
    .await?;
    tx.commit().await?;
    Ok(id)
}

async fn ancestry(
    tx: &mut PgConnection,
    world: &WorldId,
    version: Version,
) -> Result<versions::Ancestry, EvidenceError> {
    let ancestry = versions::ancestry(tx, world, version).await?;
    ancestry.ok_or_else(|| EvidenceError::UnknownVersion(world.clone(), version))
}

/// Publishes the candidate of a task that has just been approved. Returns the task's result.
pub(crate) async fn send_to_worlds(
    tx: &mut PgConnection,
    task: &Task,
) -> Result<Value, EvidenceError> {
    let proposal: Proposal = task.parsed_input()?;
    let authority = ancestry(tx, &task.world, proposal.authority_version).await?;
    let candidate = CandidatePublished {
        rule_candidate_id: task.id,
        workspace_id: authority.world_id,
        rule_text: proposal.rule_text,
        authority_version_id: authority.version_id,
        authority_lineage: authority.lineage,
        published_at: task.approved_at.unwrap_or_else(Utc::now),
        published_by_user_id: task.approved_by.clone(),
        curation_metadata: json!({
            "proposed_by": task.requested_by,
            "conversation_id": task.conversation_id,
            "note": proposal.note,
        }),
    };
    Ok(json!({"rule_candidate_id": task.id, "event_id": publish(tx, &candidate).await?}))
}

/// The newest first.
pub async fn list(
    pool: &PgPool,
    world: Option<&WorldId>,
    limit: u32,
) -> sqlx::Result<Vec<Candidate>> {
    select(pool, None, world, limit).await
}

pub async fn get(pool: &PgPool, id: Uuid) -> Result<Candidate, EvidenceError> {
    select(pool, Some(id), None, 1).await?.pop().ok_or(EvidenceError::UnknownCandidate(id))
}

/// A candidate that was sent twice has two outcomes, of which an acceptance is the one that counts.
async fn select(
    pool: &PgPool,
    id: Option<Uuid>,
    world: Option<&WorldId>,
    limit: u32,
) -> sqlx::Result<Vec<Candidate>> {
    sqlx::query_as(
        "SELECT id AS rule_candidate_id, candidate.org, candidate.domain, authority_version,
                rule_text, proposed_by, proposed_at, approved_by, event_id, outcome, reason_code,
                coalesce(replica.reason, task.reason) AS reason, recorded_at,
                coalesce(outcome, CASE task.status
                    WHEN 'awaiting_approval' THEN 'awaiting_approval'
                    WHEN 'succeeded' THEN 'awaiting_outcome'
                    ELSE 'withdrawn' END) AS status
         FROM platform.rule_candidates AS candidate
         FULL JOIN (
             SELECT DISTINCT ON (rule_candidate_id) rule_candidate_id AS id, *
             FROM platform.rule_candidate_outcomes_replica
             ORDER BY rule_candidate_id, outcome <> 'accepted', recorded_at DESC
         ) AS replica USING (id)
         LEFT JOIN platform.agent_tasks AS task USING (id)
         WHERE id = coalesce($1, id)
           AND ($2::text IS NULL OR (candidate.org, candidate.domain) = ($2, $3))
         ORDER BY coalesce(proposed_at, recorded_at) DESC LIMIT $4",
    )
    .bind(id)
    .bind(world.map(WorldId::org))
    .bind(world.map(WorldId::domain))
    .bind(i64::from(limit))
    .fetch_all(&mut *lend(pool).await?)
    .await
}

pub(crate) struct OutcomeReplica;

impl Handler<CandidateOutcomeRecorded> for OutcomeReplica {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<CandidateOutcomeRecorded>,
    ) -> Result<(), HandlerError> {
        Ok(replicate(tx, &event.payload).await?)
    }
}

/// The payload's fields are the replica's columns.
async fn replicate(tx: &mut PgConnection, outcome: &CandidateOutcomeRecorded) -> sqlx::Result<()> {
    sqlx::query(
        "INSERT INTO platform.rule_candidate_outcomes_replica
         SELECT * FROM jsonb_populate_record(NULL::platform.rule_candidate_outcomes_replica, $1)
         ON CONFLICT DO NOTHING",
    )
    .bind(Json(outcome))
    .execute(tx)
    .await
    .map(drop)
}
