//! A decision as JSON: the proto's field names, numbers as numbers, and empty fields present.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use writ_bundle::{ContentHash, Status};
use writ_sandbox::Verdict;

use crate::{json_to_struct, struct_to_json, v1};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub status: Status,
    pub work_frame: WorkFrame,
    pub metadata: Metadata,
    pub trace: Vec<RuleTrace>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WorkFrame {
    pub allowed_actions: Vec<String>,
    pub forbidden_actions: Vec<String>,
    pub missing_attributes: Vec<String>,
    pub outputs: Map<String, Value>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Metadata {
    pub decision_id: String,
    pub world_model_version: u64,
    pub activation: u64,
    pub content_hash: String,
    pub rule_id: String,
    pub reason: String,
    pub stale: bool,
    pub diagnostics: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RuleTrace {
    pub rule_id: String,
    pub matched: bool,
    pub outcome: Status,
    pub error: String,
}

#[derive(Debug, thiserror::Error)]
#[error("the answer has the status {0}, which this release does not know; upgrade writ")]
pub struct UnknownStatus(i32);

impl Decision {
    /// What the bundle of `content_hash` said. A pod goes on to fill in the id and the version.
    pub fn new(verdict: Verdict<'_>, content_hash: ContentHash) -> Self {
        let (rule_id, reason) = (verdict.rule_id().to_owned(), verdict.reason().to_owned());
        let work_frame = WorkFrame {
            allowed_actions: verdict.allowed_actions().map(str::to_owned).collect(),
            forbidden_actions: verdict.forbidden_actions().map(str::to_owned).collect(),
            // By way of a Struct, so that an output reads the same over HTTP as over gRPC.
            outputs: struct_to_json(json_to_struct(verdict.outputs_json())),
            missing_attributes: verdict.missing.into_iter().map(str::to_owned).collect(),
        };
        let metadata = Metadata {
            content_hash: content_hash.into(),
            rule_id,
            reason,
            diagnostics: verdict.diagnostics,
            ..Metadata::default()
        };
        let trace = verdict.trace.into_iter().map(|rule| RuleTrace {
            rule_id: rule.rule_id.to_owned(),
            matched: rule.matched,
            outcome: rule.outcome,
            error: rule.error.unwrap_or_default(),
        });
        Self { status: verdict.status, work_frame, metadata, trace: trace.collect() }
    }
}

/// Moves the fields that the JSON's metadata and the proto's have alike.
macro_rules! metadata {
    ($from:expr => $($to:ident)::+) => {{
        let from = $from;
        $($to)::+ {
            decision_id: from.decision_id,
            world_model_version: from.world_model_version,
            activation: from.activation,
            content_hash: from.content_hash,
            rule_id: from.rule_id,
            reason: from.reason,
            stale: from.stale,
            diagnostics: from.diagnostics,
        }
    }};
}

impl From<Decision> for v1::DecideResponse {
    fn from(Decision { status, work_frame, metadata, trace }: Decision) -> Self {
        let trace = trace.into_iter().map(|RuleTrace { rule_id, matched, outcome, error }| {
            v1::RuleTrace { rule_id, matched, outcome: status_number(outcome), error }
        });
        Self {
            status: status_number(status),
            work_frame: Some(v1::WorkFrame {
                allowed_actions: work_frame.allowed_actions,
                forbidden_actions: work_frame.forbidden_actions,
                missing_attributes: work_frame.missing_attributes,
                outputs: Some(json_to_struct(work_frame.outputs)),
            }),
            metadata: Some(metadata!(metadata => v1::DecisionMetadata)),
            trace: trace.collect(),
        }
    }
}

impl TryFrom<v1::DecideResponse> for Decision {
    type Error = UnknownStatus;

    fn try_from(response: v1::DecideResponse) -> Result<Self, UnknownStatus> {
        let frame = response.work_frame.unwrap_or_default();
        let trace = response.trace.into_iter().map(|rule| {
            let v1::RuleTrace { rule_id, matched, outcome, error } = rule;
            Ok(RuleTrace { rule_id, matched, outcome: status_of(outcome)?, error })
        });
        Ok(Self {
            status: status_of(response.status)?,
            work_frame: WorkFrame {
                outputs: struct_to_json(frame.outputs.unwrap_or_default()),
                missing_attributes: frame.missing_attributes,
                forbidden_actions: frame.forbidden_actions,
                allowed_actions: frame.allowed_actions,
            },
            metadata: metadata!(response.metadata.unwrap_or_default() => Metadata),
            trace: trace.collect::<Result<_, _>>()?,
        })
    }
}

fn status_number(status: Status) -> i32 {
    let status = match status {
        Status::Green => v1::Status::Green,
        Status::GreenSkip => v1::Status::GreenSkip,
        Status::Yellow => v1::Status::Yellow,
        Status::Red => v1::Status::Red,
    };
    status.into()
}

fn status_of(number: i32) -> Result<Status, UnknownStatus> {
    let known = Status::ALL.into_iter().find(|status| status_number(*status) == number);
    known.ok_or(UnknownStatus(number))
}
