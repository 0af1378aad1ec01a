//! `platform-projector`: runs the platform's handlers and tasks.

use std::process::ExitCode;

use clap::Parser;
use futures::FutureExt;
use writ::Zoneinfo;
use writ_daemon::{DaemonSettings, Process};
use writ_events::{Consumer, Context, HandlerSettings, OutboxSettings};
use writ_platform::evidence::{Evidence, EvidenceSettings};

const EXAMPLE: &str = "Example:\n  platform-projector --database-url postgres://writ@db/writ";

/// Projects events into the routing that pods read, builds the cards, and runs agent tasks.
#[derive(Parser)]
#[command(name = "platform-projector", version, after_help = EXAMPLE, max_term_width = 100)]
struct Settings {
    #[command(flatten)]
    evidence: EvidenceSettings,
    #[command(flatten)]
    zoneinfo: Zoneinfo,
    #[command(flatten)]
    outbox: OutboxSettings,
    #[command(flatten)]
    handling: HandlerSettings,
    #[command(flatten)]
    daemon: DaemonSettings,
}

fn main() -> ExitCode {
    let Settings { evidence, zoneinfo, outbox, handling, daemon } = Settings::parse();
    writ_daemon::run(Process::Projector, daemon, async |daemon| {
        zoneinfo.apply()?;
        let Some(connections) = writ::join_outbox(&daemon).await? else { return Ok(()) };
        // Tasks have connections of their own, so that they can hold up no handler.
        let task_pool = daemon.pool(evidence.connections());
        let evidence = Evidence::new(task_pool, evidence)?;
        let handlers = writ_platform::routing::handlers().merge(evidence.handlers());
        let consumer = Consumer::new(connections, Context::Platform, handlers, outbox, handling);
        daemon.health.set_ready(true);
        let working = evidence.run(daemon.shutdown.clone()).map(Ok);
        tokio::try_join!(consumer.run(daemon.shutdown), working)?;
        Ok(())
    })
}
