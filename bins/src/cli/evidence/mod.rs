//! Commands that look back at decisions, and that carry what was learned to the authors.

mod arguments;
mod audit;
mod backtest;
mod backtest_gate;
mod backtest_text;
mod candidates;
mod card;
mod memory;
mod projected;
mod tasks;

use writ_platform::evidence::EvidenceError;

pub use self::backtest_text::describe_backtest;
use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read and verify the decision log
    #[command(subcommand, after_help = "Example:\n  writ audit list acme/payments --status RED")]
    Audit(audit::Command),

    /// Replay logged decisions on a version, and show what it would change
    #[command(after_help = "Example:\n  writ backtest acme/payments 8 --since 7d --max-changed 1%")]
    Backtest(backtest::Args),

    /// Show a world's active version and what it has decided
    #[command(after_help = "Example:\n  writ card acme/payments")]
    Card(card::Args),

    /// Follow, approve and cancel agent tasks
    #[command(subcommand, after_help = "Example:\n  writ tasks list --status awaiting_approval")]
    Tasks(tasks::Command),

    /// Propose rules for a world, and follow what becomes of them
    #[command(subcommand)]
    #[command(after_help = "Example:\n  writ candidates propose acme/payments rule.yaml")]
    Candidates(candidates::Command),

    /// Keep long-term notes on a world, for its authors
    #[command(subcommand)]
    #[command(after_help = "Example:\n  writ memory add acme/payments 'Wires peak at month end.'")]
    Memory(memory::Command),
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Audit(command) => audit::run(command, session).await,
        Command::Backtest(args) => backtest::run(args, session).await,
        Command::Card(args) => card::run(args, session).await,
        Command::Tasks(command) => tasks::run(command, session).await,
        Command::Candidates(command) => candidates::run(command, session).await,
        Command::Memory(command) => memory::run(command, session).await,
    }
}

impl From<EvidenceError> for Failure {
    fn from(error: EvidenceError) -> Self {
        match error {
            EvidenceError::Database(error) => error.into(),
            other => Self::new(other.kind(), other),
        }
    }
}
