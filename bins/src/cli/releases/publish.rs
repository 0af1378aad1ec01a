//! `writ publish`.

use std::path::PathBuf;

use writ_bundle::ApproverKey;
use writ_compiler::WorldSource;
use writ_platform::wait::Change;
use writ_worlds::{Guards, Overlay, Published, Worlds};

use super::{activate, approve, worlds};
use crate::frame::{Done, Waiting};
use crate::text::{count, dim};
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct Args {
    /// The world's folder, or its file
    dir: PathBuf,
    /// Also sign what was built, with the approver key
    #[arg(long)]
    approve: bool,
    /// Sign it even if accepted rule candidates are laid over the source
    #[arg(long, requires = "approve")]
    with_candidates: bool,
    /// Also make it the active version; it must be approved
    #[arg(long)]
    activate: bool,
    /// Activate it even if pods that are running would then refuse the world's requests
    #[arg(long, requires = "activate")]
    force: bool,
    #[command(flatten)]
    waiting: Waiting,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let source = WorldSource::read(&args.dir)?;
    // A missing key stops the command before anything is stored.
    let key = args.approve.then(|| session.approver_key()).transpose()?;
    let worlds = worlds(session).await?;
    let published = worlds.publish(&source).await?;

    let mut done = Done::to(&published.of.world);
    done.add("version", published.of.version);
    done.add_fields(&published);
    describe(&published, &mut done);
    let rest = release(&args, &published, key.as_ref(), &worlds, session, &mut done).await;
    done.end(rest)
}

async fn release(
    args: &Args,
    published: &Published,
    key: Option<&ApproverKey>,
    worlds: &Worlds,
    session: &Session,
    done: &mut Done,
) -> Result<(), Failure> {
    let (world, version) = (&published.of.world, published.of.version);
    let mut signer = None;
    if let Some(key) = key {
        let approved = worlds.approve_own_build(published, key, args.with_candidates).await?;
        done.add("signer", &approved.signer);
        done.add("unknown_to_pods", approved.unknown_to_pods);
        done.say(approve::describe(world, version, &approved));
        signer = Some(approved.signer);
    }
    if args.activate {
        let guards = Guards { force: args.force, ..Guards::default() };
        let activated = worlds.activate(world, version, guards).await?;
        done.add("activation", activated.activation);
        done.add("overridden", &activated.overridden);
        return activate::follow(world, &activated, &args.waiting, session, done).await;
    }
    let next = if args.approve { "activate" } else { "approve" };
    if published.changed {
        done.say(dim(&format!("Next: writ {next} {world} {version}")));
    }
    let change = Change::Version { world: world.clone(), version, signer };
    args.waiting.if_asked(session, &change, done).await
}

fn describe(published: &Published, done: &mut Done) {
    let (world, version) = (&published.of.world, published.of.version);
    if !published.warnings.is_empty() {
        let warnings = count(published.warnings.len(), "warning");
        done.say(format!("The source has {warnings}; `writ check` shows them."));
    }
    done.say(if published.changed {
        let actions = count(published.actions.len(), "action");
        format!("Published {world} version {version}, with {actions}.")
    } else {
        format!("No change: {world} version {version} holds this already.")
    });
    for Overlay { rule_candidate_id: id, action, rule_id, .. } in &published.overlays {
        done.say(format!(
            "Rule {rule_id} of {action} is an accepted candidate, laid over the source; to take \
             it in: writ candidates export {id}"
        ));
    }
    for Overlay { rule_candidate_id: id, action, rule_id, .. } in &published.adopted {
        done.say(format!("The source's rule {rule_id} of {action} now replaces candidate {id}."));
    }
}
