//! `writ activate`, `rollback`, `revoke` and `wait`: the changes that pods confirm.

use writ_bundle::{Activation, Version, WorldId};
use writ_daemon::Role;
use writ_platform::wait::Change;
use writ_worlds::{Activated, Worlds};

use super::worlds;
use crate::frame::{Done, Timeout, Waiting};
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct ActivateArgs {
    /// The world, as org/domain
    world: WorldId,
    /// An approved version
    version: Version,
    #[command(flatten)]
    waiting: Waiting,
}

#[derive(clap::Args)]
pub struct RollbackArgs {
    /// The world, as org/domain
    world: WorldId,
    #[command(flatten)]
    waiting: Waiting,
}

#[derive(clap::Args)]
pub struct WaitArgs {
    /// The world, as org/domain
    world: WorldId,
    #[command(flatten)]
    timeout: Timeout,
}

#[derive(clap::Args)]
pub struct RevokeArgs {
    /// The world, as org/domain
    world: WorldId,
    /// The version to end
    version: Version,
    /// Why, for the world's history
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    reason: String,
    /// Revoke it even if it is active; pods then refuse until another is activated
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    waiting: Waiting,
}

pub async fn activate(args: ActivateArgs, session: &Session) -> Result<Output, Failure> {
    let activated = promptly(session).await?.activate(&args.world, args.version).await?;
    conclude(&args.world, &activated, &args.waiting, session).await
}

pub async fn rollback(args: RollbackArgs, session: &Session) -> Result<Output, Failure> {
    let activated = promptly(session).await?.rollback(&args.world).await?;
    conclude(&args.world, &activated, &args.waiting, session).await
}

/// The change and the wait for it share one login.
async fn promptly(session: &Session) -> Result<Worlds, Failure> {
    session.log_in_once(Role::Worlds).await?;
    worlds(session).await
}

pub fn change_of(world: &WorldId, activation: Option<Activation>, revoked: Vec<Version>) -> Change {
    Change::World { world: world.clone(), activation, revoked }
}

pub fn describe(world: &WorldId, activated: &Activated) -> String {
    let Activated { version, activation, changed } = activated;
    if *changed {
        format!("Activated {world} version {version} (activation {activation}).")
    } else {
        format!("{world} version {version} is the active one (activation {activation}).")
    }
}

async fn conclude(
    world: &WorldId,
    activated: &Activated,
    waiting: &Waiting,
    session: &Session,
) -> Result<Output, Failure> {
    let mut done = Done::to(world);
    done.add_fields(activated);
    done.say(describe(world, activated));
    let change = change_of(world, Some(activated.activation), Vec::new());
    let waited = waiting.if_asked(session, &change, &mut done).await;
    done.end(waited)
}

pub async fn wait(args: WaitArgs, session: &Session) -> Result<Output, Failure> {
    let WaitArgs { world, timeout } = args;
    let latest = promptly(session).await?.latest_change(&world).await?;
    let (version, activation) = latest.active.unzip();
    let mut done = Done::to(&world);
    done.add("version", version);
    done.add("activation", activation);
    done.say(match latest.active {
        Some((version, activation)) => {
            describe(&world, &Activated { version, activation, changed: false })
        }
        None => format!("{world} has no active version."),
    });
    let change = change_of(&world, activation, latest.revoked);
    let waited = timeout.wait(session, &change, &mut done).await;
    done.end(waited)
}

pub async fn revoke(args: RevokeArgs, session: &Session) -> Result<Output, Failure> {
    let RevokeArgs { world, version, reason, force, waiting } = args;
    let revoked = promptly(session).await?.revoke(&world, version, &reason, force).await?;
    let mut done = Done::to(&world);
    done.add_fields(&revoked);
    done.say(if revoked.changed {
        format!("Revoked {world} version {version}.")
    } else {
        format!("{world} version {version} was revoked already.")
    });
    if revoked.active {
        done.say(format!("It is the active one, so pods refuse; next: writ rollback {world}"));
    }
    let waited =
        waiting.if_asked(session, &change_of(&world, None, vec![version]), &mut done).await;
    done.end(waited)
}
