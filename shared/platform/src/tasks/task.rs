//! A task's record, and how it is read.

use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::PgConnection;
use sqlx::types::Json;
use uuid::Uuid;
use writ_bundle::WorldId;

use crate::evidence::EvidenceError;

/// An enum whose variants have one name in SQL, in JSON and on the command line.
macro_rules! named {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum $name {
            $($(#[$about])* #[serde(rename = $text)] $variant,)*
        }

        impl $name {
            pub const NAMES: &[&str] = &[$($text),*];

            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text {
                    $($text => Ok(Self::$variant),)*
                    _ => Err(format!("use one of {}", Self::NAMES.join(", "))),
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }
    };
}

named! {
    TaskKind {
        Backtest = "backtest",
        DiagnoseCluster = "diagnose_cluster",
        RuleCandidate = "rule_candidate",
    }
}

named! {
    TaskStatus {
        AwaitingApproval = "awaiting_approval",
        /// Its event is on the way to a projector.
        Dispatched = "dispatched",
        /// It waits for a free worker.
        Queued = "queued",
        Running = "running",
        Succeeded = "succeeded",
        Failed = "failed",
        Rejected = "rejected",
        Cancelled = "cancelled",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    pub id: Uuid,
    #[serde(flatten)]
    pub world: WorldId,
    /// Text, since a newer release may have made a kind that this one does not know.
    pub kind: String,
    pub status: TaskStatus,
    pub input: Value,
    pub requested_by: String,
    pub approved_by: Option<String>,
    pub approved_at: Option<DateTime<Utc>>,
    pub conversation_id: Option<String>,
    pub triggered_by_event_id: Option<Uuid>,
    pub progress: Value,
    pub result: Value,
    /// Why it failed, or was rejected or cancelled.
    pub reason: Option<String>,
    pub attempts: u32,
    pub created_at: DateTime<Utc>,
    pub started_at: Option<DateTime<Utc>>,
    pub finished_at: Option<DateTime<Utc>>,
    pub ended_by: Option<String>,
}

impl Task {
    pub fn known_kind(&self) -> Option<TaskKind> {
        self.kind.parse().ok()
    }

    pub(crate) fn parsed_input<T: DeserializeOwned>(&self) -> Result<T, EvidenceError> {
        T::deserialize(&self.input).map_err(|error| {
            EvidenceError::internal(format!("the task's input cannot be read: {error}"))
        })
    }
}

#[derive(Clone, Debug)]
pub struct TaskFilter {
    pub world: Option<WorldId>,
    pub kind: Option<TaskKind>,
    pub status: Option<TaskStatus>,
    pub limit: u32,
}

pub async fn get(connection: &mut PgConnection, id: Uuid) -> Result<Task, EvidenceError> {
    let task: Option<Json<Task>> = sqlx::query_scalar(
        "SELECT to_jsonb(task) FROM platform.agent_tasks AS task
         WHERE id = $1 AND deleted_at IS NULL",
    )
    .bind(id)
    .fetch_optional(connection)
    .await?;
    task.map(|task| task.0).ok_or(EvidenceError::UnknownTask(id))
}

/// The newest first.
pub async fn list(connection: &mut PgConnection, filter: &TaskFilter) -> sqlx::Result<Vec<Task>> {
    let tasks: Vec<Json<Task>> = sqlx::query_scalar(
        "SELECT to_jsonb(task) FROM (
             SELECT * FROM platform.agent_tasks
             WHERE deleted_at IS NULL AND ($1::text IS NULL OR (org, domain) = ($1, $2))
               AND kind = coalesce($3, kind) AND status = coalesce($4, status)
             ORDER BY created_at DESC LIMIT $5
         ) AS task ORDER BY created_at DESC",
    )
    .bind(filter.world.as_ref().map(WorldId::org))
    .bind(filter.world.as_ref().map(WorldId::domain))
    .bind(filter.kind.map(TaskKind::as_str))
    .bind(filter.status.map(TaskStatus::as_str))
    .bind(i64::from(filter.limit))
    .fetch_all(connection)
    .await?;
    Ok(tasks.into_iter().map(|task| task.0).collect())
}
