//! `writ store verify` and `repair`.

mod repair;
mod verify;

use std::path::PathBuf;

use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Find objects that are damaged or missing; exits with 1 if there are any
    #[command(after_help = "Example:\n  writ store verify")]
    Verify,

    /// Restore bad objects, only from bytes that hash to their key; needs the database's owner
    ///
    /// Bundles are rebuilt from the sources in the store. Use --from if a source is bad too.
    #[command(after_help = "Example:\n  writ store repair --from worlds/payments")]
    Repair {
        /// A world's folder, a copy of a pod's cache folder, or one file; may be repeated
        #[arg(long, value_name = "PATH")]
        from: Vec<PathBuf>,
        /// Show what would be restored, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Verify => verify::run(session).await,
        Command::Repair { from, dry_run } => repair::run(&from, dry_run, session).await,
    }
}
