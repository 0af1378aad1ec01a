//! Commands that look after the outbox.

mod events;
mod filter;
mod stats;
mod upkeep;

use uuid::Uuid;
use writ_events::Context;

use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Count events by status, handler and generation
    #[command(after_help = "Example:\n  writ outbox stats --source worlds")]
    Stats {
        /// Only events that this context published
        #[arg(long, value_name = "CONTEXT")]
        source: Option<Context>,
    },

    /// List events, newest first
    #[command(after_help = "Example:\n  writ outbox list --status failed --since 2h")]
    List(events::ListArgs),

    /// Show one event with its payload and every failure
    #[command(after_help = "Example:\n  writ outbox show 019b4162-7d3e-7c41-9a55-0c3f6f1e2b7a")]
    Show {
        /// The event's id
        id: Uuid,
        /// Only if this context published it
        #[arg(long, value_name = "CONTEXT")]
        source: Option<Context>,
    },

    /// Run dead letters again, for the handlers that gave up on them
    #[command(after_help = "Example:\n  writ outbox replay --since 1d --dry-run")]
    Replay(events::ReplayArgs),

    /// Make another generation current, and move unfinished events to it
    #[command(after_help = "Example:\n  writ outbox handover 0 1")]
    Handover(upkeep::HandoverArgs),

    /// Partition the outbox by month while it is in use; needs the database's owner
    #[command(after_help = "Example:\n  writ outbox partition")]
    Partition,
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Stats { source } => stats::run(source, session).await,
        Command::List(args) => events::list(args, session).await,
        Command::Show { id, source } => events::show(id, source, session).await,
        Command::Replay(args) => events::replay(args, session).await,
        Command::Handover(args) => upkeep::hand_over(args, session).await,
        Command::Partition => upkeep::partition(session).await,
    }
}
