//! Why something that was asked of the evidence could not be done.

use uuid::Uuid;
use writ_bundle::{ContentHash, Version, WorldId};
use writ_events::{HandlerError, PublishError};

use crate::log::{Batch, BatchError, ChainId, DecisionId};
use crate::tasks::TaskStatus;

#[derive(Debug, thiserror::Error)]
pub enum EvidenceError {
    #[error("there is no world {0}; check the name, or run: writ publish DIR")]
    UnknownWorld(WorldId),
    #[error("{0} has no version {1}; see: writ versions {0}")]
    UnknownVersion(WorldId, Version),
    #[error("decision {0} is not in the log; {1}")]
    UnknownDecision(DecisionId, &'static str),
    #[error("decision {0} was made in {1}; name that world, or another decision")]
    DecisionOfOtherWorld(DecisionId, String),
    #[error("there is no task {0}; see: writ tasks list")]
    UnknownTask(Uuid),
    #[error("there is no candidate {0}; see: writ candidates list")]
    UnknownCandidate(Uuid),
    #[error("task {id} cannot be {wanted}, as its status is {status}; see: writ tasks show {id}")]
    WrongStatus { id: Uuid, wanted: &'static str, status: TaskStatus },
    #[error("the {what} {fault}")]
    BadText { what: &'static str, fault: String },
    #[error("batch {batch} of chain {chain} cannot be used: {cause}; run: writ audit verify")]
    DamagedBatch { chain: ChainId, batch: i64, cause: BatchError },
    #[error("bundle {hash} of action {action} cannot be used: {cause}; run: writ store verify")]
    BadBundle { action: String, hash: ContentHash, cause: String },
    /// A task's input or checkpoint that does not parse, or a worker thread that died.
    #[error("{0}")]
    Internal(String),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

impl EvidenceError {
    /// For scripts. It never changes.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::UnknownWorld(_)
            | Self::UnknownVersion(..)
            | Self::UnknownDecision(..)
            | Self::UnknownTask(_)
            | Self::UnknownCandidate(_) => "not_found",
            Self::DecisionOfOtherWorld(..) | Self::BadText { .. } => "input",
            Self::WrongStatus { .. } => "task_status",
            Self::DamagedBatch { .. } | Self::BadBundle { .. } => "integrity",
            Self::Internal(_) => "internal",
            Self::Database(_) => "database",
        }
    }

    pub(crate) fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }

    /// Refuses text that Postgres or an event could not carry.
    pub(crate) fn check_text(what: &'static str, text: &str) -> Result<(), Self> {
        let fault = if text.trim().is_empty() {
            "is empty".to_owned()
        } else if text.len() > MAX_TEXT_BYTES {
            format!("is longer than {} KiB; shorten it", MAX_TEXT_BYTES >> 10)
        } else if text.contains('\0') {
            "holds a NUL character; remove it".to_owned()
        } else {
            return Ok(());
        };
        Err(Self::BadText { what, fault })
    }
}

/// Of a rule or a note. It fits an event's payload however much of it JSON must escape.
const MAX_TEXT_BYTES: usize = 128 << 10;

impl From<PublishError> for EvidenceError {
    fn from(error: PublishError) -> Self {
        match error {
            PublishError::Database(error) => error.into(),
            other => Self::BadText { what: "input", fault: format!("cannot be sent: {other}") },
        }
    }
}

impl From<EvidenceError> for HandlerError {
    fn from(error: EvidenceError) -> Self {
        match error {
            EvidenceError::Database(error) => error.into(),
            other => Self::transient(other),
        }
    }
}

impl Batch {
    pub(crate) fn damaged(&self, cause: BatchError) -> EvidenceError {
        EvidenceError::DamagedBatch { chain: self.header.chain_id, batch: self.header.batch, cause }
    }
}
