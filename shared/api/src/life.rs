//! A pod's life: listen, take a lease, serve, drain, seal the log, leave the fleet.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::runtime::Handle;
use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use writ_bundle::TrustedKeys;
use writ_daemon::{Daemon, every, listen};
use writ_events::Listener;
use writ_platform::changes::CHANNEL;
use writ_platform::lease::{Holder, Lease};
use writ_platform::log::{DecisionLog, LogSettings};
use writ_sandbox::Sandbox;

use crate::decider::Decider;
use crate::grpc::Grpc;
use crate::heartbeat::Heartbeat;
use crate::loader::Loader;
use crate::rest::Rest;
use crate::server::{Server, Tls};
use crate::sharing::{Gate, Orgs, RequestThreads};
use crate::troubles::follow_readiness;
use crate::{PodSettings, metrics, seccomp};

const LONGEST_START: Duration = Duration::from_secs(15);
const TLS_RELOAD_PERIOD: Duration = Duration::from_secs(1);
const TRIM_PERIOD: Duration = Duration::from_millis(500);
const LISTENER_PING_PERIOD: Duration = Duration::from_secs(10);

/// Runs a pod until it has been told to stop and has drained.
pub async fn serve(daemon: Daemon, settings: PodSettings) -> anyhow::Result<()> {
    let trusted = trusted_keys(&settings)?;
    let holder = holder(&daemon, &settings, &trusted);
    let (_threads, requests) = RequestThreads::start()?;
    let server = start_serving(&daemon, settings, trusted, &requests)?;
    if !daemon.wait_for_schema().await? {
        return Ok(());
    }
    let log_settings = LogSettings {
        pod: holder.id.clone(),
        mode: server.settings.decision_log,
        buffer_bytes: server.settings.log_buffer,
    };
    let opening = DecisionLog::open(daemon.pool(1), log_settings);
    let Some(log) = daemon.shutdown.run_until_cancelled(opening).await else { return Ok(()) };
    server.decider.log.get_or_init(|| log.clone());
    tracing::info!(pod = holder.id, grpc = holder.address, "joining the fleet");

    // The lease has its own connections, so that no load can keep it waiting.
    let (pool, direct) = (daemon.pool(2), daemon.database.listen_options());
    let listener = Listener::start("pod", CHANNEL, direct, pool.clone(), LISTENER_PING_PERIOD);
    let mut heartbeat =
        Heartbeat::new(server.decider.clone(), log.clone(), pool, Lease::new(holder));
    tokio::select! {
        never = heartbeat.run(listener) => match never {},
        never = follow_readiness(&server.decider.views, &log, &daemon.health) => match never {},
        () = drain(&daemon, &server) => {}
    }
    // A sealed log refuses every record. Only then is it safe for nothing to wait for this pod.
    log.seal().await;
    heartbeat.leave().await;
    Ok(())
}

fn trusted_keys(settings: &PodSettings) -> anyhow::Result<TrustedKeys> {
    let given = settings.trusted_keys.as_ref().context(
        "no key is trusted; set --trusted-keys or WRIT_TRUSTED_KEYS to the public key that `writ \
         approver keygen FILE` prints",
    )?;
    given.expose().parse().context("cannot use --trusted-keys")
}

/// Binds both ports, and puts behind them all that needs no database.
fn start_serving(
    daemon: &Daemon,
    settings: PodSettings,
    trusted: TrustedKeys,
    requests: &Handle,
) -> anyhow::Result<Arc<Server>> {
    ensure!(
        settings.shutdown_delay < daemon.drain_timeout,
        "--shutdown-delay leaves no time to drain; make it shorter than --drain-timeout"
    );
    let tls = Tls::load(&settings)?;
    let grpc_port = listen("grpc-listen", daemon.grpc_listen)?;
    let http_port = listen("http-listen", settings.http_listen)?;
    // The usual soft limit is far below --max-connections.
    let _ = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
    if !settings.no_seccomp {
        seccomp::confine()?;
    }

    let orgs = Orgs::new(&settings, requests)?;
    let loader = Loader::new(daemon.pool(3), Sandbox::new()?, trusted, orgs, &settings);
    let decider = Arc::new(Decider::new(loader, daemon.pool(1), &settings));
    metrics::watch(decider.clone(), settings.lease);
    let server = Arc::new(Server {
        decider,
        discarding: Gate::new(settings.max_in_flight),
        settings,
        tls,
        stopping: daemon.shutdown.clone(),
        draining: CancellationToken::new(),
        connections: TaskTracker::new(),
    });
    let (grpc, daemon, accepting) = (Grpc::new(&daemon.health)?, daemon.clone(), server.clone());
    let accept = async move {
        until_worth_asking(&daemon, &accepting).await;
        tokio::join!(accepting.clone().accept(grpc_port, grpc), accepting.accept(http_port, Rest));
    };
    server.connections.spawn_on(accept, requests);
    tokio::spawn(keep_tls_current(server.clone()));
    tokio::spawn(keep_modules_trimmed(server.clone()));
    Ok(server)
}

/// A client that balances without health checks takes a pod that accepts for one that answers. So
/// connections wait in the backlog until there is a lease, or a failure to tell them of.
async fn until_worth_asking(daemon: &Daemon, server: &Server) {
    tokio::select! {
        () = server.decider.views.wait_until(LONGEST_START, |_| true) => {}
        Err(_) = daemon.database.check(daemon.process.role()) => {}
    }
}

async fn keep_tls_current(server: Arc<Server>) {
    if let Some(tls) = &server.tls {
        let reload = || async { tokio::task::block_in_place(|| tls.reload()) };
        every("tls_reload", TLS_RELOAD_PERIOD, &server.draining, reload).await;
    }
}

async fn keep_modules_trimmed(server: Arc<Server>) {
    while server.draining.run_until_cancelled(sleep(TRIM_PERIOD)).await.is_some() {
        server.decider.loader.trim();
    }
}

fn holder(daemon: &Daemon, settings: &PodSettings, trusted: &TrustedKeys) -> Holder {
    let host = || nix::unistd::gethostname().ok()?.into_string().ok();
    let name = settings.pod_name.clone().or_else(host).unwrap_or_else(|| "pod".to_owned());
    Holder {
        id: format!("{name}-{:08x}", rand::random::<u32>()),
        address: daemon.grpc_listen.to_string(),
        duration: settings.lease,
        on_expiry: settings.on_lease_expiry,
        trusted_keys: trusted.signers(),
    }
}

/// From the signal on the pod reports that it is not ready. It serves on while balancers learn of
/// that, and then sends its clients away.
async fn drain(daemon: &Daemon, server: &Server) {
    daemon.shutdown.cancelled().await;
    let delay = server.settings.shutdown_delay;
    // A third of what the delay leaves is kept for the log, whatever the clients do.
    let deadline = Instant::now() + delay + (daemon.drain_timeout - delay) * 2 / 3;
    sleep(delay).await;
    server.draining.cancel();
    server.connections.close();
    if timeout_at(deadline, server.connections.wait()).await.is_err() {
        tracing::warn!(connections = server.connections.len(), "stopping with connections open");
    }
}
