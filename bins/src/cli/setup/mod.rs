//! Commands that prepare an installation.

pub mod approver;

use clap::CommandFactory;
use serde_json::json;
use writ_daemon::{Database, Role};

use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Manage the keys that sign approvals
    #[command(subcommand, after_help = "Example:\n  writ approver keygen approver.key")]
    Approver(approver::Command),

    /// Create the database's schema and roles, or bring them up to date
    #[command(after_help = "Example:\n  writ migrate --database-url postgres://owner@db/writ")]
    Migrate {
        /// Create only the server's roles, which a dump needs before it can be restored
        #[arg(long)]
        roles_only: bool,
    },

    /// Print a script that completes commands in your shell
    #[command(after_help = "Example:\n  source <(writ completions bash)")]
    Completions {
        /// The shell that will run the script
        shell: clap_complete::Shell,
    },
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Approver(command) => approver::run(command),
        Command::Migrate { roles_only: true } => {
            let mut connection = session.database()?.writable().connect(Role::Owner).await?;
            writ_migrations::create_roles(&mut connection)
                .await
                .map_err(Failure::of("migration"))?;
            let text = "The roles exist, and this login may take them. The schema is untouched.";
            Ok(Output::new(json!({"roles": true}), text))
        }
        Command::Migrate { roles_only: false } => {
            let schema = migrate(&session.database()?).await?;
            let text = format!("The schema is up to date, at version {schema}.");
            Ok(Output::new(json!({"schema_version": schema}), text))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut crate::Cli::command(), "writ", &mut script);
            let script = String::from_utf8_lossy(&script);
            Ok(Output::new(json!({"script": script}), script.as_ref()))
        }
    }
}

pub async fn migrate(database: &Database) -> Result<i64, Failure> {
    let connection = database.clone().writable().connect(Role::Owner).await?;
    let blocked = |holder: &str| eprintln!("Waiting for {}.", writ_daemon::printable(holder));
    writ_migrations::migrate(connection, blocked).await.map_err(Failure::of("migration"))
}
