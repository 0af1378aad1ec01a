//! `writ resync`.

use serde_json::json;
use uuid::Uuid;
use writ_bundle::WorldId;
use writ_daemon::Role;
use writ_platform::routing::request_resync;
use writ_worlds::Worlds;

use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct Args {
    /// As org/domain [default: every world]
    world: Option<WorldId>,
}

pub async fn run(Args { world }: Args, session: &Session) -> Result<Output, Failure> {
    let event_ids = resync(world.as_ref(), session).await?;
    let named = world.as_ref().map(WorldId::to_string);
    let text = format!(
        "Asked for the routing of {}. world-agent-uploader sends it, and pods reload by themselves.",
        named.as_deref().unwrap_or("every world")
    );
    Ok(Output::new(json!({"event_ids": event_ids, "world": named}), text))
}

/// Asks for each world by itself: one answer for all would outgrow a handler's time.
pub async fn resync(only: Option<&WorldId>, session: &Session) -> Result<Vec<Uuid>, Failure> {
    let worlds = Worlds::new(session.pool(Role::Worlds).await?, session.actor());
    let names = match only {
        // Worlds would answer a misspelt name with silence.
        Some(world) => vec![worlds.catalogue(world).await?.world],
        None => worlds.names().await?,
    };
    let pool = session.pool(Role::Platform).await?;
    request_resync(&pool, &names).await.map_err(Failure::of("database"))
}
