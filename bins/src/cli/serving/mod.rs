//! Commands about pods: asking one, and who may ask, how often, and of which.

mod decide;
mod decision;
mod fleet;
mod keys;
mod limits;
mod resync;

pub use decision::decision_text;
pub use resync::resync;

use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Ask a pod for a decision
    #[command(after_help = "Example:\n  writ decide acme/payments release --context @payment.json")]
    Decide(decide::Args),

    /// Manage the API keys with which pods are asked
    #[command(subcommand, after_help = "Example:\n  writ keys create --org acme --name checkout")]
    Keys(keys::Command),

    /// Manage the rates that each pod allows an org or a key
    #[command(subcommand, after_help = "Example:\n  writ limits set --org acme --rate 500")]
    Limits(limits::Command),

    /// Show each pod's lease and progress
    #[command(after_help = "Example:\n  writ fleet")]
    Fleet(fleet::Args),

    /// Rebuild or mend the routing that pods serve from
    #[command(after_help = "Example:\n  writ resync acme/payments")]
    Resync(resync::Args),
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Decide(args) => decide::run(args, session).await,
        Command::Keys(command) => keys::run(command, session).await,
        Command::Limits(command) => limits::run(command, session).await,
        Command::Fleet(args) => fleet::run(args, session).await,
        Command::Resync(args) => resync::run(args, session).await,
    }
}
