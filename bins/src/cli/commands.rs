//! The list of commands.

use crate::frame::Globals;
use crate::{Failure, Output, Session};

const EXAMPLE: &str = "\
Example:
  writ init my-rules
  writ dev --world my-rules

Exit status: 0 done, 1 failed, 2 wrong usage, 3 committed but not confirmed in time.";

/// May this action go ahead? Writ answers from the exact rules that were approved, or refuses.
#[derive(clap::Parser)]
#[command(name = "writ", version, after_help = EXAMPLE, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub globals: Globals,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run the whole system on this machine, until it is stopped
    Dev(crate::dev::Args),

    // Authors
    #[command(flatten)]
    Authoring(crate::authoring::Command),

    // Releases
    #[command(flatten)]
    Releases(crate::releases::Command),

    // Pods
    #[command(flatten)]
    Serving(crate::serving::Command),

    // Evidence
    #[command(flatten)]
    Evidence(crate::evidence::Command),

    // Operations
    /// Check a live installation, and say what to do about each fault
    Doctor(crate::doctor::Args),
    #[command(flatten)]
    Setup(crate::setup::Command),
    /// Inspect the events that carry every change, and replay dead letters
    #[command(subcommand, after_help = "Example:\n  writ outbox list --status failed")]
    Outbox(crate::outbox::Command),
    /// Check the stored bundles and sources, and mend them
    #[command(subcommand, after_help = "Example:\n  writ store verify")]
    Store(crate::store::Command),
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<Output, Failure> {
        match self {
            Self::Authoring(command) => crate::authoring::run(command),
            Self::Dev(args) => crate::dev::run(args, session).await,
            Self::Doctor(args) => crate::doctor::run(args, session).await,
            Self::Evidence(command) => crate::evidence::run(command, session).await,
            Self::Outbox(command) => crate::outbox::run(command, session).await,
            Self::Releases(command) => crate::releases::run(command, session).await,
            Self::Serving(command) => crate::serving::run(command, session).await,
            Self::Setup(command) => crate::setup::run(command, session).await,
            Self::Store(command) => crate::store::run(command, session).await,
        }
    }
}
