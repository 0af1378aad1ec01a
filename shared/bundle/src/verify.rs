//! The only ways to a bundle that the sandbox will load.

use std::collections::BTreeMap;

use crate::{
    Approval, Bundle, ContentHash, FormatError, Manifest, Statement, TrustedKeys, WorldId,
};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum VerifyError {
    #[error("no trusted key has signed this version")]
    NotApproved,
    #[error("the approval has the format {0:?}, which this release does not know; upgrade Writ")]
    NewerApproval(String),
    #[error("the approved version has no such action")]
    UnknownAction,
    #[error("the bytes stored for {expected} hash to {actual}")]
    WrongHash { expected: ContentHash, actual: ContentHash },
    #[error("the bundle is that of {found:?}, not of {expected:?}")]
    WrongIdentity { expected: String, found: String },
    #[error(transparent)]
    Format(#[from] FormatError),
}

/// The bundles that a trusted key has vouched for as one version of a world.
#[derive(Clone, Debug)]
pub struct ApprovedVersion {
    world: WorldId,
    actions: BTreeMap<String, ContentHash>,
}

impl ApprovedVersion {
    pub fn check(
        statement: &Statement<'_>,
        approvals: &[Approval],
        trusted: &TrustedKeys,
    ) -> Result<Self, VerifyError> {
        if trusted.signer_of(statement, approvals).is_some() {
            return Ok(Self { world: statement.world.clone(), actions: statement.actions.clone() });
        }
        Err(match approvals.iter().find(|approval| !approval.has_known_format()) {
            Some(newer) => VerifyError::NewerApproval(newer.format.chars().take(64).collect()),
            None => VerifyError::NotApproved,
        })
    }

    pub fn actions(&self) -> &BTreeMap<String, ContentHash> {
        &self.actions
    }

    pub fn hash_of(&self, action: &str) -> Option<ContentHash> {
        self.actions.get(action).copied()
    }

    /// Accepts only the very bytes that were signed for `action`.
    pub fn verify(&self, action: &str, bytes: &[u8]) -> Result<VerifiedBundle, VerifyError> {
        let hash = self.hash_of(action).ok_or(VerifyError::UnknownAction)?;
        VerifiedBundle::unapproved(bytes, hash, &self.world, action)
    }
}

/// A bundle whose bytes are known to be the ones that were asked for.
#[derive(Clone, Debug)]
pub struct VerifiedBundle {
    hash: ContentHash,
    bundle: Bundle,
}

impl VerifiedBundle {
    /// Checks the hash and the names but no signature. It is for looking at a version before it is
    /// approved; a pod goes through [`ApprovedVersion`].
    pub fn unapproved(
        bytes: &[u8],
        hash: ContentHash,
        world: &WorldId,
        action: &str,
    ) -> Result<Self, VerifyError> {
        let actual = ContentHash::of(bytes);
        if actual != hash {
            return Err(VerifyError::WrongHash { expected: hash, actual });
        }
        let bundle = Bundle::decode(bytes)?;
        let manifest = &bundle.manifest;
        if manifest.world != *world || manifest.action.name != action {
            return Err(VerifyError::WrongIdentity {
                expected: format!("{world} {action}"),
                found: format!("{} {}", manifest.world, manifest.action.name),
            });
        }
        Ok(Self { hash, bundle })
    }

    /// A bundle that this process has just compiled.
    pub fn built_here(bundle: Bundle) -> Self {
        Self { hash: ContentHash::of(&bundle.encode()), bundle }
    }

    pub fn hash(&self) -> ContentHash {
        self.hash
    }

    pub fn manifest(&self) -> &Manifest {
        &self.bundle.manifest
    }

    pub fn wasm(&self) -> &[u8] {
        &self.bundle.wasm
    }

    pub fn into_bundle(self) -> Bundle {
        self.bundle
    }
}
