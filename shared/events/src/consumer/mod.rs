//! Runs a context's handlers, so that each event has its effect once.
//!
//! A consumer claims deliveries in one short transaction, which leaves a trace even if the event
//! then kills the process. A second transaction holds the handler's effects, the dedup rows and the
//! end of the deliveries, and commits only while the claim is still this consumer's.

mod claim;
mod failure;
mod handler;
mod report;
mod schedule;
mod transaction;
mod worker;

use std::time::Duration;

use sqlx::PgPool;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use writ_daemon::lend;

pub use failure::{HandlerError, retry_delay};
pub use handler::{Handler, Handlers, Pace};
use schedule::Schedule;

use crate::retention::Registry;
use crate::{
    Connections, Context, HandlerSettings, Listener, OutboxSettings, SettingsError, gauges,
};

/// A delivery that is due but could not be claimed is locked by a peer, which needs a moment.
const SHORTEST_WAIT: Duration = Duration::from_millis(10);
/// How long a stopping consumer tries to hand its claims back.
const RELEASE_GRACE: Duration = Duration::from_secs(5);

/// Any number may run at once. Each also sweeps its context's tables.
pub struct Consumer {
    connections: Connections,
    context: Context,
    handlers: Handlers,
    outbox: OutboxSettings,
    settings: HandlerSettings,
}

impl Consumer {
    pub fn new(
        connections: Connections,
        context: Context,
        handlers: Handlers,
        outbox: OutboxSettings,
        settings: HandlerSettings,
    ) -> Self {
        Self { connections, context, handlers, outbox, settings }
    }

    /// Outlives any outage of Postgres. After `shutdown` it claims nothing more, gives its handlers
    /// a short time to finish, and hands the rest to its peers.
    pub async fn run(self, shutdown: CancellationToken) -> Result<(), SettingsError> {
        self.settings.check()?;
        let pool = &self.connections.pool;
        let Some(retention) = Registry::load(pool, &self.outbox, &shutdown).await? else {
            return Ok(());
        };
        let abandon = CancellationToken::new();
        let out_of_time = async {
            let (owner, period) = (self.context.as_str(), self.outbox.sweep_period);
            tokio::join!(
                retention.keep_sweeping(pool, owner, period, &shutdown),
                gauges::keep_reading(pool, Some(self.context), self.outbox.outbox_poll, &shutdown),
            );
            sleep(self.settings.handler_drain).await;
            abandon.cancel();
            sleep(RELEASE_GRACE).await;
        };
        tokio::select! {
            () = self.consume(&shutdown, &abandon) => {}
            () = out_of_time => tracing::warn!("stopped with claims held; peers take them in time"),
        }
        Ok(())
    }

    async fn consume(&self, shutdown: &CancellationToken, abandon: &CancellationToken) {
        let Connections { pool, listen, .. } = &self.connections;
        let channel = format!("{}_{}", self.connections.channel(), self.context);
        let (name, ping) = (self.context.as_str(), self.outbox.listener_ping);
        let mut listener = Listener::start(name, &channel, listen.clone(), pool.clone(), ping);
        let mut schedule = Schedule::new(&self.handlers, pool, &self.settings);
        while !shutdown.is_cancelled() {
            let poll = self.outbox.outbox_poll;
            let wait = match self.fill(&mut schedule, shutdown, abandon).await {
                Ok(next_due) => next_due.map_or(poll, |due| due.max(SHORTEST_WAIT).min(poll)),
                Err(error) => {
                    tracing::warn!(%error, "cannot claim events");
                    poll
                }
            };
            tokio::select! {
                () = shutdown.cancelled() => {}
                () = listener.woken() => {}
                () = sleep(wait) => {}
                Some(()) = schedule.one_ended() => {}
            }
        }
        while schedule.one_ended().await.is_some() {}
    }

    /// Claims while there is room and work. Returns when more falls due, if that is known.
    async fn fill(
        &self,
        schedule: &mut Schedule,
        shutdown: &CancellationToken,
        abandon: &CancellationToken,
    ) -> sqlx::Result<Option<Duration>> {
        let Connections { pool, generation, .. } = &self.connections;
        while let Some(wanted) = schedule.wanted().filter(|_| !shutdown.is_cancelled()) {
            match wanted.claim(pool, *generation, self.settings.claim_timeout).await? {
                Some(claim) => schedule.start(claim, abandon),
                None => return wanted.next_due(pool, *generation).await,
            }
        }
        Ok(None)
    }
}

/// Does the work of a relay and a consumer of the current generation, one claim at a time, until
/// nothing is due. For tests of handlers. Returns how many deliveries it tried.
pub async fn drain(relay_pool: &PgPool, pool: &PgPool, handlers: &Handlers) -> sqlx::Result<usize> {
    let current = "SELECT generation FROM core.generations WHERE is_current";
    let generation = sqlx::query_scalar::<_, i32>(current)
        .fetch_one(&mut *lend(pool).await?)
        .await?
        .unsigned_abs();
    let settings = HandlerSettings::default();
    let mut schedule = Schedule::new(handlers, pool, &settings);
    let mut tried = 0;
    loop {
        crate::relay::route(relay_pool, generation).await?;
        let wanted = schedule.wanted().unwrap_or_default();
        let Some(claim) = wanted.claim(pool, generation, settings.claim_timeout).await? else {
            return Ok(tried);
        };
        tried += claim.deliveries.len();
        schedule.start(claim, &CancellationToken::new());
        schedule.one_ended().await;
    }
}
