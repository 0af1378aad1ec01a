//! Events that the worlds context publishes.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;
use writ_bundle::{Activation, Approval, ContentHash, Tier, Version, WorldId};
use writ_events::Context;

use crate::event;

/// The version that an event is about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VersionRef {
    #[serde(flatten)]
    pub world: WorldId,
    pub world_id: Uuid,
    #[serde(rename = "world_model_version")]
    pub version: Version,
}

/// Every bundle of this version can be fetched.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VersionPublished {
    #[serde(flatten)]
    pub of: VersionRef,
    pub version_id: Uuid,
    pub parent_version_id: Option<Uuid>,
    pub actions: BTreeMap<String, ContentHash>,
}
event!(VersionPublished, "world_model_version_published", Worlds -> None, of.world_id);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VersionApproved {
    #[serde(flatten)]
    pub of: VersionRef,
    pub approval: Approval,
    pub approved_by: String,
    pub approved_at: DateTime<Utc>,
}
event!(VersionApproved, "world_model_version_approved", Worlds -> None, of.world_id);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VersionRevoked {
    #[serde(flatten)]
    pub of: VersionRef,
    pub reason: String,
    pub revoked_by: String,
    pub revoked_at: DateTime<Utc>,
}
event!(VersionRevoked, "world_model_version_revoked", Worlds -> None, of.world_id);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VersionActivated {
    #[serde(flatten)]
    pub of: VersionRef,
    pub activation: Activation,
    /// Pods must not see the activation before these signers' approvals, as a pod may trust only
    /// one of them. A restatement names none, since it brings its version's approvals along.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub signers: Vec<String>,
}
event!(VersionActivated, "world_model_version_activated" @ 2, Worlds -> None, of.world_id);

/// What a version holds, and how it came to be. Its size does not grow with the rules.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CardPublished {
    #[serde(flatten)]
    pub of: VersionRef,
    pub description: String,
    pub actions: BTreeMap<String, ActionCard>,
    pub provenance: Provenance,
}
event!(CardPublished, "worlds.world_model_card.published", Worlds -> None, of.world_id);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ActionCard {
    pub content_hash: ContentHash,
    pub rules_by_tier: BTreeMap<Tier, u32>,
    pub gates: Gates,
}

/// What was measured of a bundle before it was stored. One that fails a gate is never stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Gates {
    pub tests_passed: u32,
    pub bundle_bytes: u64,
    /// The most fuel that one of the action's tests used.
    pub peak_test_fuel: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Provenance {
    pub source_hash: ContentHash,
    pub compiler_revision: String,
    pub published_by: String,
    pub published_at: DateTime<Utc>,
    /// The accepted candidates that were laid over the source.
    pub rule_candidate_ids: Vec<Uuid>,
}

/// All that is true of one version, sent again so that its projections can be mended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VersionRestated {
    pub published: VersionPublished,
    pub approvals: Vec<VersionApproved>,
    pub revocation: Option<VersionRevoked>,
    pub card: CardPublished,
    /// The world's current activation, which may be of another version.
    pub active: Option<VersionActivated>,
}
event!(
    VersionRestated, "world_model_version_restated", Worlds -> Some(Context::Platform),
    published.of.world_id
);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CandidateOutcomeRecorded {
    /// The id of the `rule_candidate_published` event that this answers.
    pub event_id: Uuid,
    pub rule_candidate_id: Uuid,
    pub outcome: CandidateOutcome,
    pub reason_code: Option<ReasonCode>,
    pub reason: String,
    pub recorded_at: DateTime<Utc>,
}
event!(
    CandidateOutcomeRecorded, "rule_candidate_outcome_recorded", Worlds -> Some(Context::Platform)
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CandidateOutcome {
    Accepted,
    Rejected,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReasonCode {
    SchemaInvalid,
    AuthorityMismatch,
    BusinessConflict,
    #[serde(other)]
    Other,
}
