//! Stored bundles, for looking back: checked by hash and names, but not for an approval, since
//! nothing that they say here is an answer.

use sqlx::PgConnection;
use writ_bundle::{ContentHash, VerifiedBundle, WorldId};
use writ_sandbox::{Module, Sandbox};

use super::{EvidenceError, off_thread};

pub async fn fetch(
    connection: &mut PgConnection,
    world: &WorldId,
    action: &str,
    hash: ContentHash,
) -> Result<VerifiedBundle, EvidenceError> {
    let bytes = writ_store::get(connection, &hash.bundle_key()).await?;
    let bytes = bytes.ok_or_else(|| unusable(action, hash, "it is not in the store"))?;
    let (world, action) = (world.clone(), action.to_owned());
    off_thread(move || {
        VerifiedBundle::unapproved(&bytes, hash, &world, &action)
            .map_err(|cause| unusable(&action, hash, cause))
    })
    .await?
}

pub async fn load(sandbox: &Sandbox, bundle: VerifiedBundle) -> Result<Module, EvidenceError> {
    let (sandbox, hash) = (sandbox.clone(), bundle.hash());
    let action = bundle.manifest().action.name.clone();
    off_thread(move || sandbox.load(bundle)).await?.map_err(|cause| unusable(&action, hash, cause))
}

fn unusable(action: &str, hash: ContentHash, cause: impl ToString) -> EvidenceError {
    EvidenceError::BadBundle { action: action.to_owned(), hash, cause: cause.to_string() }
}
