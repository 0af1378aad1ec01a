//! An operator's choice of version outlasts the uploader's restarts and upgrades. It ends when
//! the watched source changes and gives a later version, unless the operator has asked for more.

use sqlx::PgConnection;
use writ_bundle::Version;

use crate::Published;
use crate::records::versions;
use crate::records::worlds::World;

/// Held through this version, a world stays held whatever is published. A 0.1 uploader, which knows
/// nothing of `--hold`, reads it in the same way.
const EVERY_VERSION: Version = Version(i64::MAX as u64);

/// Whether only an operator's activation ends the hold.
pub fn is_until_activated(world: &World) -> bool {
    world.held_through == Some(EVERY_VERSION)
}

/// Holds the uploader back if an operator has activated something else than what it would, or has
/// asked for a hold.
pub fn after_activating(world: &mut World, version: Version, until_activated: bool) {
    if until_activated {
        world.held_through = Some(EVERY_VERSION);
        return;
    }
    let newest_is_watched =
        world.watched_source_hash.is_none_or(|it| Some(it) == world.source_hash);
    let agrees = Some(version) == world.newest_version && newest_is_watched;
    world.held_through = world.newest_version.filter(|_| !agrees);
}

/// Keeps an upgraded uploader from building a revoked source anew and putting it live.
pub fn after_revoking(world: &mut World, version: Version) {
    if [world.newest_version, world.active_version].contains(&Some(version)) {
        world.held_through = world.held_through.max(world.newest_version);
    }
}

/// Notes what an uploader has published, and ends the hold if the source has really changed.
pub async fn after_watching(
    tx: &mut PgConnection,
    world: &mut World,
    published: &Published,
) -> sqlx::Result<()> {
    let source = published.source_hash;
    let edited = world.watched_source_hash.replace(source) != Some(source);
    if let Some(held) = versions::find(tx, world, world.held_through).await?
        && edited
        && published.of.version > held.version
        && source != held.provenance.source_hash
    {
        world.held_through = None;
    }
    Ok(())
}
