//! `writ approve`.

use std::io::{self, IsTerminal, Write};

use writ_bundle::{TrustedKeys, Version, WorldId};
use writ_daemon::{Role, Secret};
use writ_platform::backtest;
use writ_worlds::{Approved, Overlay, Review};

use super::worlds;
use crate::evidence::describe_backtest;
use crate::frame::Done;
use crate::text::printable;
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct Args {
    /// The world, as org/domain
    world: WorldId,
    /// The version to sign
    version: Version,
    /// Do not ask before signing; only a terminal is asked
    #[arg(long, short)]
    yes: bool,
    /// Other signers whose approvals you believe, separated by commas
    #[arg(long, env = "WRIT_TRUSTED_KEYS", value_name = "KEYS", hide_env_values = true)]
    trusted_keys: Option<Secret>,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let Args { world, version, yes, trusted_keys } = args;
    let trusted_keys = trusted_keys.map(|keys| keys.expose().parse::<TrustedKeys>()).transpose();
    let trusted_keys = trusted_keys
        .map_err(|cause| Failure::usage(format!("cannot use --trusted-keys: {cause}")))?;
    let key = session.approver_key()?;
    let trusted: Vec<_> = trusted_keys.into_iter().chain([key.public_key().into()]).collect();
    let worlds = worlds(session).await?;
    let review = worlds.review(&world, version, &trusted).await?;
    let backtest = backtest::latest(&session.pool(Role::Platform).await?, &world, version).await?;

    let mut done = Done::to(&world);
    done.add("version", version);
    done.add_fields(&review);
    done.add("backtest", &backtest);
    show(&review, &mut done);
    done.say(match &backtest {
        Some(backtest) => format!("The latest backtest:\n{}", describe_backtest(backtest)),
        None => {
            format!("No backtest yet; to see what it would change: writ backtest {world} {version}")
        }
    });
    if !yes && session.is_terminal() && io::stdin().is_terminal() {
        let shown = std::mem::take(&mut done.lines).join("\n");
        if !confirm(&format!("{shown}\nSign {world} version {version}?"))
            .map_err(Failure::of("io"))?
        {
            return Err(Failure::new("declined", "nothing was signed"));
        }
    }

    let approved = worlds.approve(&review, &key).await?;
    done.add_fields(&approved);
    done.say(describe(&world, version, &approved));
    done.end(Ok(()))
}

pub fn describe(world: &WorldId, version: Version, approved: &Approved) -> String {
    let signer = &approved.signer;
    let said = if approved.changed {
        format!("Approved {world} version {version} as {signer}.")
    } else {
        format!("{world} version {version} was approved already by {signer}.")
    };
    let warning = "\nwarning: no running pod trusts this key; add it to their --trusted-keys";
    said + if approved.unknown_to_pods { warning } else { "" }
}

fn show(review: &Review, done: &mut Done) {
    done.say(match (review.compared_with, review.active_version) {
        (Some(active), _) if review.changes.is_empty() => {
            format!("No change from the active version, {active}.")
        }
        (Some(active), _) => format!("Changes from the active version, {active}:"),
        (None, Some(active)) => format!(
            "All rules, since the active version, {active}, is damaged or is not signed by your \
             key or one of --trusted-keys:"
        ),
        (None, None) => "All rules, since no version is active:".to_owned(),
    });
    done.lines.extend((!review.changes.is_empty()).then(|| review.changes.to_string()));
    for Overlay { rule_candidate_id: id, action, rule_id, .. } in &review.overlays {
        let line =
            format!("Rule {rule_id} of {action} comes from candidate {id}, not from the source.");
        done.say(printable(&line));
    }
}

fn confirm(question: &str) -> io::Result<bool> {
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(["y", "yes"].contains(&answer.trim().to_lowercase().as_str()))
}
