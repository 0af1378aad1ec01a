//! The outbox beside graphile-worker, on one Postgres, both with handlers that do nothing.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context as _, ensure};
use serde::{Deserialize, Serialize};
use sqlx::{Executor, PgConnection, PgPool};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_util::sync::CancellationToken;
use writ_daemon::{Database, Role, lend};
use writ_events::{
    Connections, Consumer, Context, Envelope, Event, Handler, HandlerError, Handlers,
};

use super::milliseconds;
use crate::Settings;
use crate::report::{Report, Series, Target};
use crate::servers::until;
use crate::servers::writ::Writ;

const BACKLOG: i32 = 50_000;
const PINGS: usize = 100;
/// Long enough for everything to be asleep again.
const PING_GAP: Duration = Duration::from_millis(20);
const HANDLER: &str = "worlds.bench";

#[derive(Serialize, Deserialize)]
struct Tick {
    number: i32,
}

impl Event for Tick {
    const TYPE: &'static str = "bench_tick";
    const SOURCE: Context = Context::Worlds;
    const TARGET: Option<Context> = None;
}

struct Stopwatch(UnboundedSender<Instant>);

impl Handler<Tick> for Stopwatch {
    async fn handle(&self, _: &mut PgConnection, _: &Envelope<Tick>) -> Result<(), HandlerError> {
        self.0.send(Instant::now()).map_err(HandlerError::terminal)
    }
}

#[derive(Deserialize)]
struct Round {
    /// Events a second.
    drain: f64,
    /// Milliseconds from the call that publishes to the start of the handler.
    idle: f64,
}

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let writ = Writ::start(1, &[]).await?;
    let register = "
        INSERT INTO core.event_types (event_type, source, publishers)
        VALUES ('bench_tick', 'worlds', '{writ_worlds}');
        INSERT INTO core.subscriptions (handler, event_type) VALUES ('worlds.bench', 'bench_tick')";
    writ.owner.execute(register).await?;

    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..settings.rounds {
        writ.owner.execute("CHECKPOINT").await?;
        ours.push(our_round(&writ).await?);
        writ.owner.execute("CHECKPOINT").await?;
        theirs.push(their_round(settings, &writ.database_url)?);
    }
    let both = |value: fn(&Round) -> f64| (Series::of(&ours, value), Series::of(&theirs, value));
    let (drain, their_drain) = both(|round| round.drain);
    let (idle, their_idle) = both(|round| round.idle);
    let what = "Outbox drain: rate, × graphile-worker batched";
    report.target(what, &drain.over(&their_drain), Target::AtLeast(1.0));
    let what = "Commit to handler, idle: p50, × graphile-worker";
    report.target(what, &idle.over(&their_idle), Target::AtMost(1.5));
    report.figure("Outbox drain: events a second", &drain);
    report.figure("graphile-worker, batched: jobs a second", &their_drain);
    report.figure("Outbox, idle: p50, ms", &idle);
    report.figure("graphile-worker, idle: p50, ms", &their_idle);
    Ok(())
}

/// The real relay routes. The consumer is the daemons' own, run here with the handler above.
async fn our_round(writ: &Writ) -> anyhow::Result<Round> {
    let database = Database::new(&writ.database_url.as_str().into(), None)?;
    let pool = database.pool(Role::Worlds, 8);
    let connections =
        Connections { pool: pool.clone(), listen: database.listen_options(), generation: 0 };
    let (stamps, mut handled) = unbounded_channel();
    let handlers = Handlers::new().on(HANDLER, Stopwatch(stamps));
    let consumer =
        Consumer::new(connections, Context::Worlds, handlers, <_>::default(), <_>::default());
    let shutdown = CancellationToken::new();
    let running = tokio::spawn(consumer.run(shutdown.clone()));

    let mut latencies = Series::default();
    for _ in 0..PINGS {
        tokio::time::sleep(PING_GAP).await;
        let mut connection = lend(&pool).await?;
        let started = Instant::now();
        writ_events::publish(&mut connection, &Tick { number: 0 }).await?;
        let arrived = handled.recv().await.context("the consumer has stopped")?;
        latencies.0.push((arrived - started).as_secs_f64() * 1e3);
    }

    // One transaction, so that the relay sees nothing before the clock starts.
    let fill = "SELECT core.publish(gen_random_uuid(), 'bench_tick', 1, NULL, NULL,
                    json_build_object('number', n)::text, NULL, NULL, 0)
                FROM generate_series(1, $1) n";
    let mut connection = lend(&pool).await?;
    let mut backlog = connection.begin().await?;
    sqlx::query(fill).bind(BACKLOG).execute(&mut *backlog).await?;
    let started = Instant::now();
    backlog.commit().await?;
    drop(connection);
    for _ in 0..BACKLOG {
        handled.recv().await.context("the consumer has stopped")?;
    }
    until("each event is settled", async || is_drained(&writ.owner).await).await?;
    let drain = f64::from(BACKLOG) / milliseconds(started) * 1e3;

    shutdown.cancel();
    running.await??;
    let undelivered =
        sqlx::query_scalar("SELECT count(*) FROM core.outbox WHERE status <> 'delivered'");
    ensure!(undelivered.fetch_one(&writ.owner).await.is_ok_and(|left: i64| left == 0));
    Ok(Round { drain, idle: latencies.median() })
}

async fn is_drained(owner: &PgPool) -> anyhow::Result<bool> {
    let drained = sqlx::query_scalar("SELECT NOT EXISTS (SELECT FROM core.deliveries)");
    Ok(drained.fetch_one(owner).await?)
}

fn their_round(settings: &Settings, database_url: &str) -> anyhow::Result<Round> {
    let mut node = Command::new("node");
    node.args(["--input-type=module", "--eval", include_str!("graphile.mjs")]);
    node.current_dir(&settings.peers).env("DATABASE_URL", database_url);
    node.env("BACKLOG", BACKLOG.to_string()).env("PINGS", PINGS.to_string());
    let output = node.env("PING_GAP_MS", PING_GAP.as_millis().to_string()).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(serde_json::from_slice(&output.stdout)?)
}
