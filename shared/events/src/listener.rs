//! One connection that LISTENs, and proves that it does.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use metrics::{Gauge, counter, describe_counter, describe_gauge, gauge};
use sqlx::PgPool;
use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;
use uuid::Uuid;
use writ_daemon::{STATEMENT_DEADLINE, within};

const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const LAST_BACKOFF: Duration = Duration::from_secs(30);

/// Says when there may be something to read. It only saves time: its user must also poll.
pub struct Listener {
    signals: Arc<Signals>,
    _task: AbortOnDropHandle<()>,
}

#[derive(Default)]
struct Signals {
    wake: Notify,
    up: AtomicBool,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(transparent)]
    Database(#[from] sqlx::Error),
    #[error("the connection was closed")]
    Closed,
    #[error("Postgres did not answer")]
    NoAnswer,
    #[error(
        "it did not hear its own ping; if a pooler is in the way, set --listen-url to a direct URL"
    )]
    Deaf,
}

impl Listener {
    /// `name` labels the metrics. Pings go out through `pool`: one sent on the listening connection
    /// itself could be heard even behind a pooler that loses all others.
    pub fn start(
        name: &'static str,
        channel: &str,
        options: PgConnectOptions,
        pool: PgPool,
        ping: Duration,
    ) -> Self {
        describe_gauge!("writ_listener_up", "1 while the LISTEN connection hears its own pings.");
        describe_counter!("writ_listener_failures_total", "LISTEN connections that were given up.");
        let signals = Arc::<Signals>::default();
        let task = Task {
            name,
            channel: channel.to_owned(),
            ping_channel: format!("ping_{}", Uuid::new_v4().simple()),
            options,
            pool,
            ping,
            signals: signals.clone(),
            up: gauge!("writ_listener_up", "listener" => name),
        };
        Self { signals, _task: AbortOnDropHandle::new(tokio::spawn(task.run())) }
    }

    /// Returns once for all the notifications since the last call, and after each subscription,
    /// before which some may have been missed. Cancel-safe.
    pub async fn woken(&mut self) {
        self.signals.wake.notified().await;
    }

    pub fn is_up(&self) -> bool {
        self.signals.up.load(Ordering::Relaxed)
    }
}

struct Task {
    name: &'static str,
    channel: String,
    ping_channel: String,
    options: PgConnectOptions,
    pool: PgPool,
    ping: Duration,
    signals: Arc<Signals>,
    up: Gauge,
}

impl Task {
    async fn run(self) {
        let failures = counter!("writ_listener_failures_total", "listener" => self.name);
        let mut backoff = FIRST_BACKOFF;
        loop {
            let Err(error) = self.session().await;
            if self.mark_up(false) {
                backoff = FIRST_BACKOFF;
            }
            failures.increment(1);
            tracing::warn!(listener = self.name, %error, "the listener is down; polling goes on");
            // Spread out, so that a fleet does not return to Postgres all at once.
            sleep(backoff.mul_f64(rand::random_range(0.75..=1.0))).await;
            backoff = (backoff * 2).min(LAST_BACKOFF);
        }
    }

    async fn session(&self) -> Result<Infallible, Fault> {
        let subscribed = timeout(STATEMENT_DEADLINE, self.subscribe()).await;
        let mut connection = subscribed.map_err(|_| Fault::NoAnswer)??;
        self.signals.wake.notify_one();
        let pong = Notify::new();
        tokio::select! {
            fault = self.receive(&mut connection, &pong) => fault,
            fault = self.prove(&pong) => fault,
        }
    }

    async fn subscribe(&self) -> sqlx::Result<PgListener> {
        let own_pool = PgPoolOptions::new()
            .max_connections(1)
            .max_lifetime(None)
            .idle_timeout(None)
            .acquire_timeout(STATEMENT_DEADLINE / 2)
            .connect_lazy_with(self.options.clone());
        let mut connection = PgListener::connect_with(&own_pool).await?;
        // Left to itself, sqlx reconnects at once and without end.
        connection.eager_reconnect(false);
        connection.listen_all([self.channel.as_str(), self.ping_channel.as_str()]).await?;
        Ok(connection)
    }

    async fn receive(
        &self,
        connection: &mut PgListener,
        pong: &Notify,
    ) -> Result<Infallible, Fault> {
        loop {
            let notification = connection.try_recv().await?.ok_or(Fault::Closed)?;
            let is_ping = notification.channel() == self.ping_channel;
            if is_ping { pong } else { &self.signals.wake }.notify_one();
        }
    }

    async fn prove(&self, pong: &Notify) -> Result<Infallible, Fault> {
        loop {
            let ping = sqlx::query("SELECT pg_notify($1, '')").bind(self.ping_channel.clone());
            within(&self.pool, STATEMENT_DEADLINE, async |db| ping.execute(db).await).await?;
            timeout(self.ping, pong.notified()).await.map_err(|_| Fault::Deaf)?;
            if !self.mark_up(true) {
                tracing::info!(listener = self.name, channel = self.channel, "listening");
            }
            sleep(self.ping).await;
        }
    }

    /// Returns whether it was up before.
    fn mark_up(&self, up: bool) -> bool {
        self.up.set(u8::from(up));
        self.signals.up.swap(up, Ordering::Relaxed)
    }
}
