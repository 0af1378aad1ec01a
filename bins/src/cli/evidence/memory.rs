//! `writ memory`.

use std::path::Path;

use writ_bundle::WorldId;
use writ_daemon::Role;
use writ_platform::log::DecisionId;
use writ_platform::memory::{self, Note};

use super::arguments::{Limit, WorldFilter, read_text};
use super::projected;
use crate::frame::layout::listing;
use crate::text::{dim, printable, when};
use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Store a note. Authors see it in the readiness report
    #[command(
        after_help = "Example:\n  writ memory add acme/payments 'A false alarm.' --decision $ID"
    )]
    Add {
        /// The world, as org/domain
        world: WorldId,
        /// The note, or - to read it from standard input
        text: String,
        /// The decision that it is about
        #[arg(long, value_name = "ID")]
        decision: Option<DecisionId>,
    },

    /// List notes, the newest first
    #[command(after_help = "Example:\n  writ memory list acme/payments")]
    List {
        #[command(flatten)]
        world: WorldFilter,
        /// Only notes about this decision
        #[arg(long, value_name = "ID")]
        decision: Option<DecisionId>,
        #[command(flatten)]
        limit: Limit,
    },
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    let pool = session.pool(Role::Platform).await?;
    match command {
        Command::Add { world, text, decision } => {
            let body = if text == "-" { read_text(Path::new("-"))? } else { text };
            let body = body.trim_end();
            projected::version(session, &world, None, projected::PATIENCE).await?;
            let note = memory::add(&pool, &world, body, decision, session.actor()).await?;
            Ok(Output::new(&note, format!("Stored note {} on {world}.", note.id)))
        }
        Command::List { world, decision, limit } => {
            let world = world.checked(session).await?;
            let mut notes = memory::list(&pool, world.as_ref(), decision, limit.to_fetch()).await?;
            let more = limit.cut(&mut notes);
            let text: Vec<String> = notes.iter().map(describe).collect();
            Ok(listing("notes", &notes, more, text.join("\n")))
        }
    }
}

fn describe(note: &Note) -> String {
    let Note { org, domain, written_by, .. } = note;
    let mut heading = format!("{}  {org}/{domain}  {written_by}", when(note.written_at));
    heading.extend(note.decision_id.as_ref().map(|id| format!("  about {id}")));
    let body: String = note.body.lines().map(|line| format!("  {}\n", printable(line))).collect();
    format!("{}\n{body}", dim(&printable(&heading)))
}
