//! Bridges the moment between a publish and its projection, so that a script can do one thing right
//! after the other.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use writ_bundle::{Version, WorldId};
use writ_daemon::{Role, lend};
use writ_platform::evidence::EvidenceError;
use writ_platform::routing::read_route;
use writ_worlds::Worlds;

use crate::{Failure, Session};

pub const PATIENCE: Duration = Duration::from_secs(60);
pub const POLL: Duration = Duration::from_millis(40);

/// Returns the version once the platform has it: `wanted`, or else the newest.
pub async fn version(
    session: &Session,
    world: &WorldId,
    wanted: Option<Version>,
    patience: Duration,
) -> Result<Version, Failure> {
    let platform = session.pool(Role::Platform).await?;
    let is_projected = async |version| {
        read_route(&mut *lend(&platform).await?, world, version).await.map(|route| route.is_some())
    };
    if let Some(version) = wanted
        && is_projected(version).await?
    {
        return Ok(version);
    }

    let worlds = Worlds::new(session.pool(Role::Worlds).await?, session.actor());
    let published = worlds.catalogue(world).await?.versions;
    let mut newest_first = published.iter().rev().map(|summary| summary.version);
    let version = newest_first.find(|version| wanted.is_none_or(|wanted| wanted == *version));
    let version = version.ok_or_else(|| match wanted {
        Some(version) => EvidenceError::UnknownVersion(world.clone(), version),
        None => EvidenceError::UnknownWorld(world.clone()),
    })?;

    let deadline = Instant::now() + patience;
    while !is_projected(version).await? {
        if Instant::now() > deadline {
            let message = format!(
                "version {version} of {world} has not reached the platform; check outbox-relay and \
                 platform-projector with: writ doctor"
            );
            return Err(Failure::new("not_projected", message));
        }
        sleep(POLL).await;
    }
    Ok(version)
}
