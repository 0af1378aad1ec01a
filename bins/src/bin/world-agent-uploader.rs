//! Publishes the worlds in its folders, runs the handlers of worlds, and serves the source reports.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context as _, bail, ensure};
use clap::Parser;
use writ::Zoneinfo;
use writ_bundle::ApproverKey;
use writ_daemon::{Daemon, DaemonSettings, Process, Secret, parse_address};
use writ_events::{Consumer, Context, HandlerSettings, OutboxSettings};
use writ_worlds::Worlds;
use writ_worlds::uploader::{Uploader, WatchSettings};

/// A job in CI should fail, not hang, when Postgres is away.
const ONCE_PATIENCE: Duration = Duration::from_secs(15);

/// Watches folders, and publishes each world in them when it changes.
#[derive(Parser)]
#[command(name = "world-agent-uploader", version, max_term_width = 100)]
#[command(
    after_help = "Example:\n  world-agent-uploader --world ./rules --approver-key approver.key"
)]
struct Settings {
    #[command(flatten)]
    watch: WatchSettings,

    /// Publish each world once, then exit with 0 if all went well and 1 if not
    #[arg(long, env = "WRIT_ONCE", value_parser = clap::builder::BoolishValueParser::new())]
    once: bool,

    /// The file of a key with which to approve and activate what is published
    #[arg(long, env = "WRIT_APPROVER_KEY", value_name = "FILE", hide_env_values = true)]
    approver_key: Option<Secret>,

    /// Where the source reports are served
    #[arg(long, env = "WRIT_HTTP_LISTEN", value_name = "HOST:PORT", value_parser = parse_address)]
    #[arg(default_value_t = Process::UPLOADER_HTTP)]
    http_listen: SocketAddr,

    /// The bearer token of the source reports; required unless they are served on loopback
    #[arg(long, env = "WRIT_HTTP_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    http_token: Option<Secret>,

    /// A file that holds that token
    #[arg(long, env = "WRIT_HTTP_TOKEN_FILE", value_name = "FILE")]
    http_token_file: Option<PathBuf>,

    #[command(flatten)]
    zoneinfo: Zoneinfo,
    #[command(flatten)]
    outbox: OutboxSettings,
    #[command(flatten)]
    handlers: HandlerSettings,
    #[command(flatten)]
    daemon: DaemonSettings,
}

fn main() -> ExitCode {
    let settings = Settings::parse();
    let daemon = settings.daemon.clone();
    let daemon = if settings.once { daemon.without_listeners() } else { daemon };
    writ_daemon::run(Process::Uploader, daemon, async |daemon| {
        settings.zoneinfo.apply()?;
        let key_file =
            settings.approver_key.as_ref().map(Secret::expose).filter(|it| !it.is_empty());
        let key = key_file.map(|file| writ::read_approver_key(file.as_ref())).transpose()?;
        if settings.once {
            once(daemon, settings.watch, key).await
        } else {
            serve(daemon, settings, key).await
        }
    })
}

async fn serve(daemon: Daemon, settings: Settings, key: Option<ApproverKey>) -> anyhow::Result<()> {
    let Settings { watch, http_listen, http_token, http_token_file, outbox, handlers, .. } =
        settings;
    let token =
        Secret::from_setting("http-token", http_token.as_ref(), http_token_file.as_deref())?;
    ensure!(
        token.is_some() || http_listen.ip().is_loopback(),
        "--http-listen {http_listen} is not loopback, so the reports need a token; set \
         WRIT_HTTP_TOKEN or --http-token-file"
    );
    let listener = writ_daemon::listen("http-listen", http_listen)?;
    let Some(connections) = writ::join_outbox(&daemon).await? else { return Ok(()) };

    let worlds = Worlds::new(connections.pool.clone(), daemon.process.name());
    let consumer = Consumer::new(connections, Context::Worlds, worlds.handlers(), outbox, handlers);
    let uploader = Uploader::new(worlds, watch, key);
    tokio::spawn(uploader.serve_reports(listener, token.as_ref()));
    let watching = async {
        uploader.watch(&daemon.shutdown, || daemon.health.set_ready(true)).await;
        Ok(())
    };
    tokio::try_join!(consumer.run(daemon.shutdown.clone()), watching)?;
    Ok(())
}

async fn once(
    daemon: Daemon,
    watch: WatchSettings,
    key: Option<ApproverKey>,
) -> anyhow::Result<()> {
    const STOPPED: &str = "stopped before the pass had ended";
    ensure!(!watch.roots().is_empty(), "--once needs a folder; give one with --world");
    let joined = tokio::time::timeout(ONCE_PATIENCE, writ::join_outbox(&daemon)).await;
    let connections =
        joined.ok().context("the database is not ready; the log above says why")??;
    let worlds = Worlds::new(connections.context(STOPPED)?.pool, daemon.process.name());
    let pass = Uploader::new(worlds, watch, key).once(&daemon.shutdown).await?.context(STOPPED)?;
    if !pass.faults.is_empty() {
        let folders: Vec<_> = pass.faults.keys().map(|it| it.display().to_string()).collect();
        bail!("could not publish {}; the log above says why", folders.join(", "));
    }
    ensure!(pass.worlds > 0, "no world.yaml, world.yml or world.json was found under --world");
    tracing::info!(worlds = pass.worlds, "every world is published");
    Ok(())
}
