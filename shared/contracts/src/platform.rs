//! Events that the platform context publishes.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;
use writ_bundle::WorldId;
use writ_events::Context;

use crate::event;

/// Asks worlds to restate one world, or all of them when no org and domain are given.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ResyncRequested {
    pub org: Option<String>,
    pub domain: Option<String>,
}
event!(ResyncRequested, "routing_resync_requested", Platform -> Some(Context::Worlds));

/// How far a chain of the decision log has got.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DecisionBatchRecorded {
    pub chain_id: String,
    pub batch: u64,
}
event!(DecisionBatchRecorded, "decision_batch_recorded", Platform -> Some(Context::Platform));

/// One cause has reached the threshold within one window. It is sent once for that window.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FailureClusterDetected {
    pub cluster_id: Uuid,
    #[serde(flatten)]
    pub world: WorldId,
    /// Absent when the platform has not yet heard of the world's publication.
    pub world_id: Option<Uuid>,
    pub action: String,
    pub cause: FailureCause,
    /// The failures in the window when the cluster was detected.
    pub count: u64,
    pub window_start: DateTime<Utc>,
    pub window_end: DateTime<Utc>,
    pub last_seen_at: DateTime<Utc>,
    pub sample_decision_ids: Vec<String>,
}
event!(FailureClusterDetected, "failure_cluster_detected", Platform -> None, world_id);

/// What a cluster's failures have in common.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FailureCause {
    /// `missing_attribute`, `failing_rule` or `refusal`. Later releases may add kinds.
    pub kind: String,
    /// The attribute's path, the rule's id or the refusal's reason.
    pub name: String,
}

impl fmt::Display for FailureCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind.replace('_', " "), self.name)
    }
}

/// A task needs a worker. All else about it is in `platform.agent_tasks`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskDispatched {
    pub agent_task_id: Uuid,
}
event!(TaskDispatched, "agent.task.dispatched", Platform -> Some(Context::Platform));

pub const MAX_LINEAGE: usize = 100;

/// A person has approved a proposed rule, and worlds is asked to take it in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CandidatePublished {
    pub rule_candidate_id: Uuid,
    /// The world's id.
    pub workspace_id: Uuid,
    /// YAML: one rule and its action.
    pub rule_text: String,
    /// The id of the version that the rule was written against.
    pub authority_version_id: Uuid,
    /// The ids of that version's ancestors, from its parent backwards. Only the first
    /// [`MAX_LINEAGE`] count.
    pub authority_lineage: Vec<Uuid>,
    pub published_at: DateTime<Utc>,
    pub published_by_user_id: Option<String>,
    /// How the candidate came about. Worlds gives it no meaning.
    pub curation_metadata: serde_json::Value,
}
event!(
    CandidatePublished, "rule_candidate_published", Platform -> Some(Context::Worlds), workspace_id
);

/// A long-term note on a domain, with its whole body.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemoryWritten {
    pub memory_id: Uuid,
    #[serde(flatten)]
    pub world: WorldId,
    pub world_id: Uuid,
    pub body: String,
    /// The decision that the note is about, if it is about one.
    pub decision_id: Option<String>,
    pub written_by: String,
    pub written_at: DateTime<Utc>,
}
event!(MemoryWritten, "platform.t3_memory.written", Platform -> Some(Context::Worlds), world_id);
