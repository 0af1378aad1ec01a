//! `writ activate`, `rollback`, `revoke` and `wait`: the changes that pods confirm.

use writ_bundle::{Activation, Version, WorldId};
use writ_daemon::Role;
use writ_platform::wait::Change;
use writ_worlds::{Activated, Guards, Worlds};

use super::worlds;
use crate::frame::{Done, Timeout, Waiting};
use crate::text::printable;
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct ActivateArgs {
    /// The world, as org/domain
    world: WorldId,
    /// An approved version
    version: Version,
    #[command(flatten)]
    guards: GuardArgs,
    #[command(flatten)]
    waiting: Waiting,
}

#[derive(clap::Args)]
pub struct RollbackArgs {
    /// The world, as org/domain
    world: WorldId,
    #[command(flatten)]
    guards: GuardArgs,
    #[command(flatten)]
    waiting: Waiting,
}

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
struct GuardArgs {
    /// Move only from this activation, so that a retry cannot move twice
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(..=i64::MAX.cast_unsigned()))]
    expect_activation: Option<u64>,
    /// Keep uploaders from activating anything until a person runs `writ activate`
    #[arg(long)]
    hold: bool,
    /// Go ahead even if pods that are running would then refuse the world's requests
    #[arg(long)]
    force: bool,
}

impl From<GuardArgs> for Guards {
    fn from(GuardArgs { expect_activation, hold, force }: GuardArgs) -> Self {
        Self { expect_activation: expect_activation.map(Activation), hold, force }
    }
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
    let ActivateArgs { world, version, guards, waiting } = args;
    let activated = promptly(session).await?.activate(&world, version, guards.into()).await?;
    conclude(&world, &activated, &waiting, session).await
}

pub async fn rollback(args: RollbackArgs, session: &Session) -> Result<Output, Failure> {
    let RollbackArgs { world, guards, waiting } = args;
    let activated = promptly(session).await?.rollback(&world, guards.into()).await?;
    conclude(&world, &activated, &waiting, session).await
}

/// The change and the wait for it share one login.
async fn promptly(session: &Session) -> Result<Worlds, Failure> {
    session.log_in_once(Role::Worlds).await?;
    worlds(session).await
}

async fn conclude(
    world: &WorldId,
    activated: &Activated,
    waiting: &Waiting,
    session: &Session,
) -> Result<Output, Failure> {
    let mut done = Done::to(world);
    done.add_fields(activated);
    let waited = follow(world, activated, waiting, session, &mut done).await;
    done.end(waited)
}

/// Tells of an activation, and waits for it if that is asked.
pub async fn follow(
    world: &WorldId,
    activated: &Activated,
    waiting: &Waiting,
    session: &Session,
    done: &mut Done,
) -> Result<(), Failure> {
    let Activated { version, activation, changed, overridden, signers, .. } = activated;
    done.say(match changed {
        true => format!("Activated {world} version {version} (activation {activation})."),
        false => describe_active(world, *version, *activation),
    });
    if activated.held_until_activated {
        done.say(format!("No uploader activates anything until: writ activate {world} VERSION"));
    }
    for obstacle in overridden {
        done.say(printable(&format!("warning: pods will refuse it, since {obstacle}")));
    }
    let Some(timeout) = waiting.timeout() else { return Ok(()) };
    let (activation, signers) = (Some(*activation), signers.clone());
    let change = Change::World { world: world.clone(), activation, signers, revoked: Vec::new() };
    let was_found_clear = *changed && overridden.is_empty();
    let check = async || if was_found_clear { Ok(()) } else { check_clear(world, session).await };
    timeout.wait(session, &change, check, done).await
}

fn describe_active(world: &WorldId, version: Version, activation: Activation) -> String {
    format!("{world} version {version} is the active one (activation {activation}).")
}

/// A pod learns that it cannot run a bundle only when it loads one, which an idle pod does not.
async fn check_clear(world: &WorldId, session: &Session) -> Result<(), Failure> {
    let obstacles = worlds(session).await?.obstacles(world).await?.join(", and ");
    if obstacles.is_empty() {
        return Ok(());
    }
    let message = format!("the change has reached every pod, but cannot be served: {obstacles}");
    Err(Failure::new("not_serving", message))
}

pub async fn wait(args: WaitArgs, session: &Session) -> Result<Output, Failure> {
    let WaitArgs { world, timeout } = args;
    let latest = promptly(session).await?.latest_change(&world).await?;
    let (version, activation) = latest.active.unzip();
    let mut done = Done::to(&world);
    done.add("version", version);
    done.add("activation", activation);
    done.say(match latest.active {
        Some((version, activation)) => describe_active(&world, version, activation),
        None => format!("{world} has no active version."),
    });
    let (signers, revoked) = (latest.signers, latest.revoked);
    let change = Change::World { world: world.clone(), activation, signers, revoked };
    let check = async || check_clear(&world, session).await;
    let waited = timeout.wait(session, &change, check, &mut done).await;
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
    let change =
        Change::World { world, activation: None, signers: Vec::new(), revoked: vec![version] };
    let waited = waiting.if_asked(session, &change, &mut done).await;
    done.end(waited)
}
