//! Bundles and sources as Postgres has them. No bytes leave here with their hash unchecked.

use std::fmt::Display;

use sqlx::PgConnection;
use writ_bundle::{Bundle, ContentHash, VerifiedBundle, WorldId};
use writ_compiler::WorldSource;

use crate::WorldsError;
use crate::records::versions::StoredVersion;

fn bad(key: &str, fault: impl Display) -> WorldsError {
    WorldsError::BadObject { key: key.to_owned(), fault: fault.to_string() }
}

pub async fn read(
    db: &mut PgConnection,
    key: &str,
    hash: ContentHash,
) -> Result<Vec<u8>, WorldsError> {
    match writ_store::get(db, key).await? {
        Some(bytes) if ContentHash::of(&bytes) == hash => Ok(bytes),
        Some(_) => Err(bad(key, "does not have the hash in its name")),
        None => Err(bad(key, "is missing")),
    }
}

pub async fn source(db: &mut PgConnection, hash: ContentHash) -> Result<WorldSource, WorldsError> {
    let key = hash.source_key();
    let bytes = read(db, &key, hash).await?;
    WorldSource::from_stored(&bytes).map_err(|cause| bad(&key, format!("is unusable: {cause}")))
}

/// A version's bundles, each of which names this world and its own action.
pub async fn bundles(
    db: &mut PgConnection,
    world: &WorldId,
    version: &StoredVersion,
) -> Result<Vec<Bundle>, WorldsError> {
    let mut bundles = Vec::new();
    for (action, hash) in version.hashes() {
        let key = hash.bundle_key();
        let bytes = read(db, &key, hash).await?;
        let verified = VerifiedBundle::unapproved(&bytes, hash, world, &action)
            .map_err(|cause| bad(&key, format!("is unusable: {cause}")))?;
        bundles.push(verified.into_bundle());
    }
    Ok(bundles)
}
