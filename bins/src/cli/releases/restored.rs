//! `writ restored`.

use writ_daemon::{Role, lend};
use writ_platform::fleet;

use crate::serving::resync;
use crate::text::Table;
use crate::{Failure, Output, Session};

const REMINDER: &str = "Whatever was done after the backup is gone. Revoke again each version and \
                        each key that was revoked since; until then they work.";

pub async fn run(session: &Session) -> Result<Output, Failure> {
    let owner = session.pool(Role::Owner).await?;
    let restored = writ_worlds::restored(&owner, session.actor()).await?;
    fleet::restored(&mut *lend(&owner).await?).await?;
    resync(None, session).await?;

    let mut table = Table::new(["WORLD", "ACTIVE VERSION", "ACTIVATION"]);
    let mut worlds = Vec::new();
    for event in &restored.activations {
        let (world, version) = (&event.of.world, event.of.version);
        table.row([world, &version, &event.activation]);
        worlds.push(serde_json::json!({
            "org": world.org(),
            "domain": world.domain(),
            "version": version,
            "activation": event.activation,
        }));
    }
    let floor = restored.floor;
    let text = format!(
        "Version and activation numbers now go on from {floor}, and pods reload. For one lease, \
         --wait also waits for the pods that the backup lists.\n\n{table}\n{REMINDER}"
    );
    Ok(Output::new(
        serde_json::json!({"floor": floor, "worlds": worlds, "reminder": REMINDER}),
        text,
    ))
}
