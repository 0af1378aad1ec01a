//! Measures the outbox with an empty handler, and prints one line of JSON: how fast a backlog drains
//! through relay, dedup and settling, and the time from commit to handler when idle.
//!
//! It takes the URL of an empty scratch database, which it fills, and optionally the backlog's size.

use std::error::Error;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use sqlx::{Executor, PgConnection, PgPool};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use writ_daemon::{Database, Role};
use writ_events::{
    Connections, Consumer, Context, Envelope, Event, Handler, HandlerError, Handlers, Relay,
    publish,
};

const BACKLOG: u32 = 100_000;
const PROBES: usize = 200;
const SETUP: &str = "
    INSERT INTO core.event_types (event_type, source, publishers)
    VALUES ('bench.tick', 'worlds', '{writ_worlds}');
    INSERT INTO core.subscriptions (handler, event_type) VALUES ('platform.bench', 'bench.tick')";

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Serialize, Deserialize)]
struct Tick {
    probe: bool,
}

impl Event for Tick {
    const TYPE: &'static str = "bench.tick";
    const SOURCE: Context = Context::Worlds;
    const TARGET: Option<Context> = None;
}

struct Stopwatch(mpsc::UnboundedSender<Instant>);

impl Handler<Tick> for Stopwatch {
    async fn handle(
        &self,
        _: &mut PgConnection,
        tick: &Envelope<Tick>,
    ) -> Result<(), HandlerError> {
        if tick.payload.probe {
            self.0.send(Instant::now()).map_err(HandlerError::terminal)?;
        }
        Ok(())
    }
}

#[tokio::main]
async fn main() -> Outcome<()> {
    let url = std::env::args().find(|argument| argument.starts_with("postgres"));
    let database = Database::new(&url.ok_or("give the URL of an empty database")?.parse()?, None)?;
    let backlog = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(BACKLOG);
    writ_migrations::migrate(database.connect(Role::Owner).await?).await?;
    let (owner, producer) = (database.pool(Role::Owner, 1), database.pool(Role::Worlds, 1));
    owner.execute(SETUP).await?;
    let mut tx = producer.begin().await?;
    for _ in 0..backlog {
        publish(&mut tx, &Tick { probe: false }).await?;
    }
    tx.commit().await?;

    let (arrivals, arrived) = mpsc::unbounded_channel();
    let handlers = Handlers::new().on::<Tick>("platform.bench", Stopwatch(arrivals));
    let connections = |role| {
        let (pool, listen) = (database.pool(role, 8), database.listen_options());
        Connections { pool, listen, generation: 0 }
    };
    let (outbox, handling) = Default::default();
    let relay = Relay::new(connections(Role::Relay), Clone::clone(&outbox));
    let consumer =
        Consumer::new(connections(Role::Platform), Context::Platform, handlers, outbox, handling);
    tokio::spawn(relay.run(CancellationToken::new()));
    tokio::spawn(consumer.run(CancellationToken::new()));

    let rate = f64::from(backlog) / time_to_drain(&owner).await?.as_secs_f64();
    let delays = commit_to_handler(&producer, arrived).await?;
    let at = |percent: usize| delays[PROBES * percent / 100].as_secs_f64() * 1000.0;
    let figures = serde_json::json!({
        "drained_per_second": rate.round(), "latency_p50_ms": at(50), "latency_p99_ms": at(99),
    });
    println!("{figures}");
    Ok(())
}

async fn time_to_drain(owner: &PgPool) -> Outcome<Duration> {
    let started = Instant::now();
    let unfinished =
        "SELECT (SELECT max(generation) FROM core.outbox WHERE status = 'pending') = 0 IS TRUE
                          OR EXISTS (SELECT FROM core.deliveries)";
    while sqlx::query_scalar(unfinished).fetch_one(owner).await? {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Ok(started.elapsed())
}

/// Counted from when the commit is sent. Shortest first.
async fn commit_to_handler(
    producer: &PgPool,
    mut arrived: mpsc::UnboundedReceiver<Instant>,
) -> Outcome<Vec<Duration>> {
    let mut delays = Vec::new();
    for _ in 0..PROBES {
        tokio::time::sleep(Duration::from_millis(20)).await;
        let mut tx = producer.begin().await?;
        publish(&mut tx, &Tick { probe: true }).await?;
        let sent = Instant::now();
        tx.commit().await?;
        delays.push(arrived.recv().await.ok_or("the consumer has stopped")? - sent);
    }
    delays.sort();
    Ok(delays)
}
