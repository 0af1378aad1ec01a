//! `writ audit`.

mod anchor_file;
mod changes;
mod floor;
mod search;
mod show;
mod verify;

use writ_daemon::Role;
use writ_platform::audit;
use writ_platform::log::DecisionId;

use super::arguments::Limit;
use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show a decision's input, version, rule and approvers, and run it again
    #[command(after_help = "Example:\n  writ audit show 5f0c9a1e7b3d2c48-000000002a-000003")]
    Show {
        /// The decision_id that came with the answer
        id: DecisionId,
    },

    /// List decisions, the newest first
    #[command(after_help = "Example:\n  writ audit list acme/payments --since 2h --status RED")]
    List {
        #[command(flatten)]
        filter: search::FilterArgs,
        #[command(flatten)]
        limit: Limit,
    },

    /// Print decisions with their contexts as JSON Lines, or with --json as one array
    #[command(after_help = "Example:\n  writ audit export acme/payments --since 30d > log.jsonl")]
    Export(search::FilterArgs),

    /// List who published, approved, activated, rolled back and revoked, and who changed keys
    #[command(after_help = "Example:\n  writ audit changes --since 30d")]
    Changes(changes::Args),

    /// Print the head of each chain, to keep outside the database
    #[command(after_help = "Example:\n  writ audit anchor >> anchors.json")]
    Anchor,

    /// Check that the log is as the pods wrote it
    #[command(after_help = "Example:\n  writ audit verify --anchor anchors.json")]
    Verify(verify::Args),
    /// Show how long Postgres keeps the log whatever --retention asks, or set that as its owner
    #[command(
        after_help = "Example:\n  writ audit floor 30d --database-url postgres://owner@db/writ"
    )]
    Floor(floor::Args),
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Show { id } => show::run(id, session).await,
        Command::List { filter, limit } => search::list(filter, &limit, session).await,
        Command::Export(filter) => search::export(filter, session).await,
        Command::Changes(args) => changes::run(args, session).await,
        Command::Anchor => {
            let anchor = audit::anchor(&session.pool(Role::Platform).await?).await?;
            let text = serde_json::to_string_pretty(&anchor).map_err(Failure::of("internal"))?;
            Ok(Output::new(anchor, text))
        }
        Command::Verify(args) => verify::run(args, session).await,
        Command::Floor(args) => floor::run(args, session).await,
    }
}
