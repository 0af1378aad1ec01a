//! `writ versions` and `writ diff`.

use writ_bundle::{Version, WorldId};
use writ_worlds::{Catalogue, Entry, Overlay, VersionSummary};

use super::worlds;
use crate::frame::Done;
use crate::text::{Table, printable, when};
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct VersionsArgs {
    /// The world, as org/domain
    world: WorldId,
}

#[derive(clap::Args)]
pub struct DiffArgs {
    /// The world, as org/domain
    world: WorldId,
    /// The version before
    #[arg(value_name = "A")]
    from: Version,
    /// The version after
    #[arg(value_name = "B")]
    to: Version,
}

pub async fn versions(args: VersionsArgs, session: &Session) -> Result<Output, Failure> {
    let catalogue = worlds(session).await?.catalogue(&args.world).await?;
    let mut text = format!("{}\n{}", version_table(&catalogue), history_table(&catalogue.history));
    for Overlay { rule_candidate_id: id, action, rule_id, .. } in &catalogue.overlays {
        text += "\n";
        text += &printable(&format!("Candidate {id} lays rule {rule_id} over {action}."));
    }
    if catalogue.held_until_activated {
        text +=
            "\nThis world is held: no uploader activates anything until `writ activate` is run.";
    } else if catalogue.held {
        text +=
            "\nIf an uploader watches this world, it activates nothing until its source changes.";
    }
    Ok(Output::new(catalogue, text))
}

fn version_table(catalogue: &Catalogue) -> Table<5> {
    let mut table = Table::new(["VERSION", "STATE", "ACTIONS", "CANDIDATES", "SOURCE"]);
    for summary in &catalogue.versions {
        let VersionSummary { version, actions, provenance, .. } = summary;
        let state = match (summary.active, summary.revoked, summary.approved) {
            (true, true, _) => "active, revoked",
            (true, false, _) => "active",
            (false, true, _) => "revoked",
            (false, false, true) => "approved",
            (false, false, false) => "published",
        };
        let candidates = provenance.rule_candidate_ids.len();
        table.row([version, &state, &actions.len(), &candidates, &provenance.source_hash.short()]);
    }
    table
}

fn history_table(history: &[Entry]) -> Table<5> {
    let mut table = Table::new(["WHEN", "WHO", "DID", "VERSION", "DETAIL"]);
    for Entry { operation, version, activation, detail, actor, occurred_at, .. } in history {
        let detail = activation.map_or(detail.clone(), |number| format!("activation {number}"));
        table.row([&when(*occurred_at), actor, &operation.as_str(), version, &detail]);
    }
    table
}

pub async fn diff(args: DiffArgs, session: &Session) -> Result<Output, Failure> {
    let DiffArgs { world, from, to } = args;
    let changes = worlds(session).await?.diff(&world, from, to).await?;
    let mut done = Done::to(&world);
    done.add("from", from);
    done.add("to", to);
    done.add("changes", &changes);
    done.say(if changes.is_empty() {
        format!("Versions {from} and {to} of {world} have the same rules.")
    } else {
        changes.to_string()
    });
    done.end(Ok(()))
}
