//! Routes events to their subscribers, and looks after the outbox.

mod route;

use metrics::describe_counter;
use sqlx::PgPool;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use writ_daemon::{STATEMENT_DEADLINE, every, within};

pub(crate) use route::route;
use route::{route_first, route_urgent};

use crate::retention::Registry;
use crate::{Connections, Listener, OutboxSettings, SettingsError, gauges};

/// A generation counts as having no relay once this many beats are missed.
const MISSED_BEATS: u32 = 6;

/// Any number may run at once.
pub struct Relay {
    connections: Connections,
    settings: OutboxSettings,
}

impl Relay {
    pub fn new(connections: Connections, settings: OutboxSettings) -> Self {
        Self { connections, settings }
    }

    /// Outlives any outage of Postgres. Each step is one statement, so it can stop anywhere.
    pub async fn run(self, shutdown: CancellationToken) -> Result<(), SettingsError> {
        let (pool, settings) = (&self.connections.pool, &self.settings);
        let Some(retention) = Registry::load(pool, settings, &shutdown).await? else {
            return Ok(());
        };
        describe_counter!("writ_outbox_routed_total", "Events that this relay has routed.");
        tokio::join!(
            shutdown.run_until_cancelled(self.keep_routing()),
            every("relay_beat", settings.outbox_poll, &shutdown, || self.beat()),
            gauges::keep_reading(pool, None, settings.outbox_poll, &shutdown),
            every("outbox_partitions", settings.sweep_period, &shutdown, || keep_partitions(pool)),
            retention.keep_sweeping(pool, "core", settings.sweep_period, &shutdown),
        );
        Ok(())
    }

    async fn keep_routing(&self) {
        let Connections { pool, listen, generation } = &self.connections;
        let (channel, ping) = (self.connections.channel(), self.settings.listener_ping);
        let mut listener = Listener::start("relay", &channel, listen.clone(), pool.clone(), ping);
        loop {
            let routed = match route_first(pool, *generation).await {
                Ok(true) => match self.work_off_backlog(&mut listener).await {
                    // It may have taken the notification of an event that it did not route.
                    Ok(()) => continue,
                    failed => failed,
                },
                other => other.map(drop),
            };
            if let Err(error) = routed {
                tracing::warn!(%error, "cannot route events");
            }
            let _ = timeout(self.settings.outbox_poll, listener.woken()).await;
        }
    }

    /// Routes all that is pending. Meanwhile urgent events pass it, on a connection of their own.
    async fn work_off_backlog(&self, listener: &mut Listener) -> sqlx::Result<()> {
        let Connections { pool, generation, .. } = &self.connections;
        let ended = CancellationToken::new();
        let in_turn = async {
            let _ends = ended.drop_guard_ref();
            route(pool, *generation).await
        };
        let urgent = async {
            while !ended.is_cancelled() {
                if let Err(error) = route_urgent(pool, *generation).await {
                    tracing::warn!(%error, "cannot route urgent events");
                }
                let woken = timeout(self.settings.outbox_poll, listener.woken());
                ended.run_until_cancelled(woken).await;
            }
        };
        tokio::join!(in_turn, urgent).0
    }

    async fn beat(&self) -> sqlx::Result<()> {
        let beat =
            sqlx::query_scalar("SELECT core.relay_beat($1::integer, make_interval(secs => $2))")
                .bind(i64::from(self.connections.generation))
                .bind((self.settings.outbox_poll * MISSED_BEATS).as_secs_f64());
        let pool = &self.connections.pool;
        let adopted: i64 =
            within(pool, STATEMENT_DEADLINE, async |db| beat.fetch_one(db).await).await?;
        if adopted > 0 {
            tracing::info!(
                events = adopted,
                "took over events of a generation that was handed over"
            );
        }
        Ok(())
    }
}

async fn keep_partitions(pool: &PgPool) -> sqlx::Result<()> {
    let keep = sqlx::query("SELECT core.keep_outbox_partitions()");
    within(pool, STATEMENT_DEADLINE, async |db| keep.execute(db).await.map(drop)).await
}
