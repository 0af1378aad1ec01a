//! `api-pod`: decides.

use std::process::ExitCode;

use clap::Parser;
use writ::Zoneinfo;
use writ_api::PodSettings;
use writ_daemon::{DaemonSettings, Process};

const EXAMPLE: &str = "\
Example:
  api-pod --database-url postgres://writ@db/writ --trusted-keys ed25519:...";

/// Answers decisions over gRPC and HTTP, from the exact rules that were approved
#[derive(Parser)]
#[command(name = "api-pod", version, after_help = EXAMPLE, max_term_width = 100)]
struct Settings {
    #[command(flatten)]
    pod: PodSettings,
    #[command(flatten)]
    zoneinfo: Zoneinfo,
    #[command(flatten)]
    daemon: DaemonSettings,
}

fn main() -> ExitCode {
    let Settings { pod, zoneinfo, daemon } = Settings::parse();
    writ_events::set_process_generation(daemon.generation);
    writ_daemon::run(Process::Pod, daemon, async |daemon| {
        zoneinfo.apply()?;
        writ_api::serve(daemon, pod).await
    })
}
