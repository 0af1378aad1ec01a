//! `writ resync`.

use serde_json::json;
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
    if let Some(world) = &world {
        // Worlds would answer a misspelt name with silence.
        Worlds::new(session.pool(Role::Worlds).await?, session.actor()).catalogue(world).await?;
    }
    let pool = session.pool(Role::Platform).await?;
    let event_id = request_resync(&pool, world.as_ref()).await.map_err(Failure::of("database"))?;
    let named = world.as_ref().map(WorldId::to_string);
    let text = format!(
        "Asked for the routing of {}. world-agent-uploader sends it, and pods reload by themselves.",
        named.as_deref().unwrap_or("every world")
    );
    Ok(Output::new(json!({"event_id": event_id, "world": named}), text))
}
