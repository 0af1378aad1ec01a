//! Commands that take a world from its files into force, and tell what was done to it.

mod activate;
mod approve;
mod history;
pub mod overlays;
mod publish;
mod report;
mod restored;

use writ_daemon::Role;
use writ_worlds::{Worlds, WorldsError};

use crate::text::printable;
use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Build a world and store it as its next version
    #[command(
        after_help = "Example:\n  writ publish examples/payments --approve --activate --wait"
    )]
    Publish(publish::Args),

    /// Show what a version changes, check its stored bytes, and sign it
    #[command(after_help = "Example:\n  writ approve acme/payments 7 --approver-key approver.key")]
    Approve(approve::Args),

    /// Make an approved version the one that decides
    #[command(after_help = "Example:\n  writ activate acme/payments 7 --wait")]
    Activate(activate::ActivateArgs),

    /// Go back to the newest lower version that was once active, and not revoked or rolled back from
    #[command(
        after_help = "Example:\n  writ rollback acme/payments --expect-activation 12 --hold --wait"
    )]
    Rollback(activate::RollbackArgs),

    /// Wait until a world's latest change is in force on every pod
    #[command(after_help = "Example:\n  writ wait acme/payments --timeout 2m")]
    Wait(activate::WaitArgs),

    /// End all use of a version, pinned use too, for good
    #[command(
        after_help = "Example:\n  writ revoke acme/payments 6 --reason 'skips the embargo' --wait"
    )]
    Revoke(activate::RevokeArgs),

    /// List a world's versions, and who did what when
    #[command(after_help = "Example:\n  writ versions acme/payments")]
    Versions(history::VersionsArgs),

    /// Show the change between two versions, rule by rule
    #[command(after_help = "Example:\n  writ diff acme/payments 6 7")]
    Diff(history::DiffArgs),

    /// Report on a world's source: its readiness, capabilities or bill of materials
    #[command(after_help = "Example:\n  writ report readiness examples/payments")]
    Report(report::Args),

    /// Run this after restoring Postgres from a backup, so that no number is given out twice
    #[command(after_help = "Example:\n  writ restored --database-url postgres://owner@db/writ")]
    Restored,
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Publish(args) => publish::run(args, session).await,
        Command::Approve(args) => approve::run(args, session).await,
        Command::Activate(args) => activate::activate(args, session).await,
        Command::Rollback(args) => activate::rollback(args, session).await,
        Command::Wait(args) => activate::wait(args, session).await,
        Command::Revoke(args) => activate::revoke(args, session).await,
        Command::Versions(args) => history::versions(args, session).await,
        Command::Diff(args) => history::diff(args, session).await,
        Command::Report(args) => report::run(args, session).await,
        Command::Restored => restored::run(session).await,
    }
}

async fn worlds(session: &Session) -> Result<Worlds, Failure> {
    Ok(Worlds::new(session.pool(Role::Worlds).await?, session.actor()))
}

impl From<WorldsError> for Failure {
    fn from(error: WorldsError) -> Self {
        match error {
            WorldsError::Source(cause) => cause.into(),
            WorldsError::Database(cause) => cause.into(),
            WorldsError::OverlaysDoNotFit { ref cause, .. } => {
                let lines: Vec<_> =
                    error.to_string().lines().map(|it| printable(it).into_owned()).collect();
                Self::new(error.kind(), &error)
                    .with("diagnostics", cause.diagnostics())
                    .shown_as(format!("error: {}", lines.join("\n")))
            }
            _ => Self::new(error.kind(), error),
        }
    }
}
