//! `writ dev`: the whole system on loopback, until it is stopped.

mod folder;
mod logs;
mod plan;
mod postgres;
mod supervisor;

use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};
use writ_daemon::{Database, Role};
use writ_platform::wait::{Change, wait};

use self::folder::Folder;
use self::plan::{Plan, Ports};
use self::supervisor::Supervisor;
use crate::text::{Table, printable};
use crate::{Failure, Output, Session};

/// How long the first worlds may take to reach the pods before `writ dev` goes on without them.
const SETTLE_DEADLINE: Duration = Duration::from_secs(30);

const MORE: &str = "\
It starts a private Postgres, unless --database-url is on the command line. Other writ commands in \
the same folder find it by themselves; for anything else, run: source .writ/env

Example:
  writ dev --world examples/payments";

#[derive(clap::Args)]
#[command(after_help = MORE)]
pub struct Args {
    /// Where the data, keys and logs are kept
    #[arg(long, value_name = "DIR", default_value = ".writ")]
    dir: PathBuf,

    /// How many pods to run
    #[arg(long, value_name = "N", default_value_t = 2)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=32))]
    pods: u8,

    /// A folder whose worlds go live on every save; repeat it for more
    #[arg(long = "world", value_name = "DIR")]
    worlds: Vec<PathBuf>,

    /// Number the ports from N, or pick free ones with 0 [default: each daemon's usual ports, where
    /// they are free]
    #[arg(long, value_name = "N")]
    port_base: Option<u16>,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let stop = stop_signal().map_err(Failure::of("io"))?;
    args.worlds.iter().try_for_each(|world| plan::check_exists(world))?;
    let folder = Folder::lock(&args.dir)?;
    let mut supervisor = Supervisor::new(&folder);
    let serve = async {
        let ready = start(&args, &folder, &mut supervisor, session).await?;
        // Nobody need be reading: the files say the same.
        let _ = ready.print(session.json());
        supervisor.keep_running().await
    };
    let outcome = tokio::select! {
        outcome = serve => outcome,
        () = stop => Ok(()),
    };
    folder.withdraw();
    supervisor.stop().await;
    outcome.map(|()| Output::streamed())
}

async fn start(
    args: &Args,
    folder: &Folder,
    supervisor: &mut Supervisor<'_>,
    session: &Session,
) -> Result<Output, Failure> {
    let plan = Plan::new(args.pods, &mut Ports::new(args.port_base))?;
    let database_url = match session.database_url_flag()? {
        Some(url) => url,
        None => postgres::start(folder, plan.postgres, supervisor).await?,
    };
    let database = Database::new(&database_url, None)?.named("writ dev");
    crate::setup::migrate(&database).await?;

    let platform = database.pool(Role::Platform, 2);
    let api_key = folder.api_key(&platform, session.actor()).await?;
    let (approver_file, approver) = folder.approver_key()?;
    let endpoint = plan.endpoint();
    let outbox = writ_events::Reader::new(database.pool(Role::Operator, 1));
    let current = outbox.generations().await?.into_iter().find(|generation| generation.current);
    let generation = std::env::var("WRIT_GENERATION")
        .unwrap_or_else(|_| current.map_or(0, |current| current.generation).to_string());
    let shared = plan::Shared {
        database_url: &database_url,
        approver_file: &approver_file,
        approver,
        generation,
        zoneinfo: session.zoneinfo().folder(),
    };
    for service in plan.services(folder, &args.worlds, &shared)? {
        supervisor.start(service)?;
    }
    supervisor.until_ready().await?;
    let _ = tokio::time::timeout(SETTLE_DEADLINE, settle(outbox, &platform)).await;
    platform.close().await;

    supervisor.write_processes()?;
    let env = folder.announce(&[
        ("WRIT_DATABASE_URL", database_url.expose()),
        ("WRIT_ENDPOINT", &endpoint),
        ("WRIT_API_KEY", api_key.expose()),
        ("WRIT_APPROVER_KEY", &approver_file.to_string_lossy()),
    ])?;
    let shown = args.dir.join("env");
    let text = banner(supervisor, &printable(&shown.to_string_lossy()));
    let json = json!({"env": env, "endpoint": endpoint, "processes": supervisor.processes()});
    Ok(Output::new(json, text))
}

/// Waits until what the uploader found at its start is in force on the pods.
async fn settle(outbox: writ_events::Reader, platform: &sqlx::PgPool) -> anyhow::Result<()> {
    loop {
        let stats = outbox.stats(Some(writ_events::Context::Worlds)).await?;
        if stats.pending + stats.in_flight == 0 {
            break;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    // Pods of a run that was killed hold their leases for a while, and are not worth waiting out.
    wait(platform, &Change::Committed, Duration::from_secs(2), |_| {}).await?;
    Ok(())
}

fn banner(supervisor: &Supervisor<'_>, env: &str) -> String {
    let mut table = Table::new(["PROCESS", "PID", "GRPC", "HTTP", "METRICS"]);
    let shown = |address: Option<_>| address.map_or("-".to_owned(), |a| format!("{a}"));
    for process in supervisor.processes() {
        let [grpc, http, ops] = [process.grpc, process.http, process.ops].map(shown);
        table.row([&process.name, &process.pid, &grpc, &http, &ops]);
    }
    format!("{table}\nWrit is ready; Ctrl-C stops it. For its settings, run: source {env}")
}

fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut hangup = signal(SignalKind::hangup())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = hangup.recv() => {}
        }
    })
}
