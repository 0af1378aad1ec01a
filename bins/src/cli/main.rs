//! `writ`, the command line for authors and operators. A command reads its arguments, calls the
//! libraries and says what came of it.

mod authoring;
mod commands;
mod dev;
mod doctor;
mod evidence;
mod frame;
mod outbox;
mod releases;
mod serving;
mod setup;
mod store;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};
use writ_daemon::Telemetry;

use crate::commands::Cli;
use crate::frame::{Failure, Output, Session, text};

fn main() -> ExitCode {
    let parsed = Cli::command()
        .try_get_matches()
        .and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    let (cli, matches) = match parsed {
        Ok(parsed) => parsed,
        Err(error) => return frame::report_usage(&error),
    };
    let session = Session::new(cli.globals, &matches);
    frame::report(run(cli.command, &session), session.json())
}

fn run(command: commands::Command, session: &Session) -> Result<Output, Failure> {
    session.zoneinfo().apply().map_err(Failure::of("settings"))?;
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let runtime = runtime.map_err(Failure::of("io"))?;
    let outcome = runtime.block_on(async {
        let _telemetry = Telemetry::traces_only("writ").map_err(Failure::of("settings"))?;
        let span = tracing::info_span!("command", otel.name = session.command_name());
        tracing::Instrument::instrument(command.run(session), span).await
    });
    runtime.shutdown_background();
    outcome
}
