//! `platform-projector`: runs the platform's handlers and tasks.

use std::process::ExitCode;

use clap::Parser;
use writ_daemon::{DaemonSettings, Process};
use writ_events::{Consumer, Context, HandlerSettings, OutboxSettings};

const EXAMPLE: &str = "Example:\n  platform-projector --database-url postgres://writ@db/writ";

/// Projects events into the routing that pods read, builds the cards, and runs agent tasks.
#[derive(Parser)]
#[command(name = "platform-projector", version, after_help = EXAMPLE, max_term_width = 100)]
struct Settings {
    #[command(flatten)]
    outbox: OutboxSettings,
    #[command(flatten)]
    handling: HandlerSettings,
    #[command(flatten)]
    daemon: DaemonSettings,
}

fn main() -> ExitCode {
    let Settings { outbox, handling, daemon } = Settings::parse();
    writ_daemon::run(Process::Projector, daemon, async |daemon| {
        let Some(connections) = writ::join_outbox(&daemon).await? else { return Ok(()) };
        let handlers = writ_platform::routing::handlers();
        let consumer = Consumer::new(connections, Context::Platform, handlers, outbox, handling);
        daemon.health.set_ready(true);
        Ok(consumer.run(daemon.shutdown).await?)
    })
}
