//! `outbox-relay`: routes events to their subscribers, and sweeps old ones.

use std::process::ExitCode;

use clap::Parser;
use writ_daemon::{DaemonSettings, Process};
use writ_events::{OutboxSettings, Relay};

const EXAMPLE: &str = "Example:\n  outbox-relay --database-url postgres://writ@db/writ";

/// Routes the outbox's events to their subscribers, sweeps old ones and exports the queue's gauges.
#[derive(Parser)]
#[command(name = "outbox-relay", version, after_help = EXAMPLE, max_term_width = 100)]
struct Settings {
    #[command(flatten)]
    outbox: OutboxSettings,
    #[command(flatten)]
    daemon: DaemonSettings,
}

fn main() -> ExitCode {
    let Settings { outbox, daemon } = Settings::parse();
    writ_daemon::run(Process::Relay, daemon, async |daemon| {
        let Some(connections) = writ::join_outbox(&daemon).await? else { return Ok(()) };
        daemon.health.set_ready(true);
        Ok(Relay::new(connections, outbox).run(daemon.shutdown).await?)
    })
}
