//! `writ candidates export` and `retire`, which are about rules that worlds has accepted.

use uuid::Uuid;
use writ_worlds::Overlay;

use super::worlds;
use crate::frame::Done;
use crate::text::printable;
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct ExportArgs {
    /// The id of an accepted candidate
    id: Uuid,
}

#[derive(clap::Args)]
pub struct RetireArgs {
    /// The id of an accepted candidate
    id: Uuid,
}

pub async fn export(args: ExportArgs, session: &Session) -> Result<Output, Failure> {
    let (overlay, yaml) = worlds(session).await?.export_candidate(args.id).await?;
    let mut done = Done::to(&overlay.world);
    done.add_fields(&overlay);
    done.add("yaml", &yaml);
    let Overlay { world, action, .. } = overlay;
    done.say(format!("# Paste into {world}, under the rules of {}.", printable(&action)));
    done.say(yaml);
    done.end(Ok(()))
}

pub async fn retire(args: RetireArgs, session: &Session) -> Result<Output, Failure> {
    let (overlay, changed) = worlds(session).await?.retire_candidate(args.id).await?;
    let mut done = Done::to(&overlay.world);
    done.add_fields(&overlay);
    done.add("changed", changed);
    let Overlay { world, action, rule_id, .. } = overlay;
    done.say(printable(&format!(
        "Rule {rule_id} of {action} is retired. The next publish of {world} leaves it out; a \
         watching uploader does that by itself."
    )));
    done.end(Ok(()))
}
