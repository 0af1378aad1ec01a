//! Why something could not be done to a world.

use uuid::Uuid;
use writ_bundle::{Activation, Version, WorldId};
use writ_compiler::CompileError;
use writ_events::{HandlerError, PublishError};
use writ_store::StoreError;

#[derive(Debug, thiserror::Error)]
pub enum WorldsError {
    #[error("{0}")]
    Source(CompileError),
    #[error(
        "the source builds, but not with the accepted candidates {candidates}; mend the source, \
         or drop a candidate with: writ candidates retire ID\n{cause}"
    )]
    OverlaysDoNotFit { candidates: String, cause: CompileError },
    #[error("no version of {0} is published; check the name, or run: writ publish DIR")]
    UnknownWorld(WorldId),
    #[error("{world} has no version {version}; list them with: writ versions {world}")]
    UnknownVersion { world: WorldId, version: Version },
    #[error("{world} version {version} is not approved; run: writ approve {world} {version}")]
    NotApproved { world: WorldId, version: Version },
    #[error(
        "{world} version {version} is revoked, and that is final; publish a changed source, or \
         pick another version from: writ versions {world}"
    )]
    Revoked { world: WorldId, version: Version },
    #[error(
        "{world} version {version} is active, so revoking it refuses every request; run `writ \
         rollback {world}` first, or add --force"
    )]
    StillActive { world: WorldId, version: Version },
    #[error("{0} has no active version; run: writ activate {0} VERSION")]
    NothingActive(WorldId),
    #[error(
        "{world} has no version below {active} that was once active, is not revoked and has not \
         been rolled back from; pick one from `writ versions {world}` and activate it"
    )]
    NothingToRollBackTo { world: WorldId, active: Version },
    #[error(
        "{world} version {version} is not activated, since pods would refuse its requests: {}; to \
         activate it all the same, add --force",
        obstacles.join(", and ")
    )]
    WouldNotServe { world: WorldId, version: Version, obstacles: Vec<String> },
    #[error(
        "{world} is at activation {found}, not {expected}, so nothing was changed; see what has \
         happened since with: writ versions {world}"
    )]
    OtherActivation { world: WorldId, expected: Activation, found: Activation },
    #[error(
        "{world} version {version} is published but not approved, since it holds accepted \
         candidates that are not in your files; review them with `writ approve {world} \
         {version}`, or add --with-candidates"
    )]
    CandidatesUnreviewed { world: WorldId, version: Version },
    #[error("the stored object {key} {fault}; run: writ store verify")]
    BadObject { key: String, fault: String },
    #[error(
        "the bundles of {world} version {version} are not what this release builds from its \
         stored source, so their code may not be what their rules say; publish the source again, \
         or, if another release built them, give a key that signed them with --trusted-keys"
    )]
    NotReproducible { world: WorldId, version: Version },
    #[error(
        "{world} has too many actions, or too long a description, to announce in one event; \
         split it into several domains"
    )]
    TooLarge { world: WorldId },
    #[error("no accepted candidate has the id {0}; list them with: writ candidates list")]
    UnknownCandidate(Uuid),
    #[error(
        "the source of {world} has its own rule {rule_id} now; to drop it, edit the source and \
         publish"
    )]
    AlreadyAdopted { world: WorldId, rule_id: String },
    #[error("{0} changed while it was being built; try again")]
    Overtaken(WorldId),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Event(#[from] PublishError),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
    #[error("the work was cut short: {0}")]
    Interrupted(#[from] tokio::task::JoinError),
}

impl WorldsError {
    /// The `kind` that scripts see.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Source(cause) | Self::OverlaysDoNotFit { cause, .. } => cause.kind(),
            Self::UnknownWorld(_) | Self::UnknownVersion { .. } | Self::UnknownCandidate(_) => {
                "not_found"
            }
            Self::NotApproved { .. } => "not_approved",
            Self::Revoked { .. } => "revoked",
            Self::StillActive { .. } => "active",
            Self::NothingActive(_) => "no_active_version",
            Self::NothingToRollBackTo { .. } => "no_earlier_version",
            Self::WouldNotServe { .. } => "would_not_serve",
            Self::CandidatesUnreviewed { .. } => "candidates_unreviewed",
            Self::BadObject { .. }
            | Self::NotReproducible { .. }
            | Self::Store(StoreError::Conflict { .. }) => "integrity",
            Self::TooLarge { .. } => "too_large",
            Self::AlreadyAdopted { .. } | Self::OtherActivation { .. } | Self::Overtaken(_) => {
                "conflict"
            }
            Self::Store(_) | Self::Event(_) | Self::Database(_) => "database",
            Self::Interrupted(_) => "internal",
        }
    }

    /// Whether the files are at fault, so that trying again cannot help.
    pub(crate) fn is_in_source(&self) -> bool {
        matches!(self, Self::Source(_) | Self::OverlaysDoNotFit { .. } | Self::TooLarge { .. })
    }
}

/// So that a fault of Postgres uses up no attempt.
impl From<WorldsError> for HandlerError {
    fn from(error: WorldsError) -> Self {
        match error {
            WorldsError::Database(cause)
            | WorldsError::Store(StoreError::Database(cause))
            | WorldsError::Event(PublishError::Database(cause)) => cause.into(),
            other => Self::transient(other),
        }
    }
}

impl From<writ_compiler::Diagnostics> for WorldsError {
    fn from(diagnostics: writ_compiler::Diagnostics) -> Self {
        Self::Source(CompileError::Invalid(diagnostics))
    }
}
