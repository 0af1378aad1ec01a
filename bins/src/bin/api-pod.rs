//! `api-pod`: decides.

use std::process::ExitCode;

use clap::Parser;
use writ as _;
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
    daemon: DaemonSettings,
}

fn main() -> ExitCode {
    let Settings { pod, daemon } = Settings::parse();
    writ_events::set_process_generation(daemon.generation);
    writ_daemon::run(Process::Pod, daemon, async |daemon| writ_api::serve(daemon, pod).await)
}
