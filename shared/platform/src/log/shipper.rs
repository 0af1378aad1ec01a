//! Links each batch to the one before, commits them in order, and says how far the chain has got.

use std::sync::Arc;
use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::{PgConnection, PgPool, Postgres};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use writ_contracts::platform::DecisionBatchRecorded;
use writ_daemon::STATEMENT_DEADLINE;
use writ_events::publish;

use super::append::{append, count_lost};
use super::cutter::Ending;
use super::writer::Shared;
use super::{Batch, Chain, Link, Packed};

const FIRST_RETRY: Duration = Duration::from_millis(25);
const LAST_RETRY: Duration = Duration::from_secs(1);
/// The aggregator rewrites a row for each world that it hears of, so a pod that serves thousands of
/// worlds announces less often.
const ANNOUNCE_PAUSE_PER_WORLD: Duration = Duration::from_millis(5);
const SHORTEST_ANNOUNCE_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_ANNOUNCE_PAUSE: Duration = Duration::from_secs(10);

pub(super) struct Parcel {
    pub chain: Arc<Chain>,
    pub packed: Packed,
    pub ending: Ending,
}

pub(super) struct Shipper {
    shared: Arc<Shared>,
    pool: PgPool,
    /// Kept between writes, since the pool would test it with a round trip each way.
    connection: Option<PoolConnection<Postgres>>,
    previous: Link,
    unannounced: Option<DecisionBatchRecorded>,
    most_worlds: u32,
    quiet_until: Instant,
}

impl Shipper {
    pub fn new(shared: Arc<Shared>, pool: PgPool) -> Self {
        Self {
            shared,
            pool,
            connection: None,
            previous: Link::default(),
            unannounced: None,
            most_worlds: 0,
            quiet_until: Instant::now(),
        }
    }

    /// Ends when the cutter has ended and all that it cut is committed.
    pub async fn run(mut self, mut parcels: UnboundedReceiver<Parcel>) {
        loop {
            tokio::select! {
                biased;
                () = sleep_until(self.quiet_until), if self.unannounced.is_some() => {
                    self.announce().await;
                }
                parcel = parcels.recv() => match parcel {
                    Some(parcel) => self.ship(parcel).await,
                    None => break,
                },
            }
        }
        self.announce().await;
        self.shared.sealed.cancel();
    }

    async fn ship(&mut self, Parcel { chain, mut packed, ending }: Parcel) {
        let (size, number) = (packed.size(), packed.header.batch);
        if number == 0 {
            self.previous = chain.origin();
        }
        packed.header.sealed = ending != Ending::None;
        if ending == Ending::Restored {
            packed.header.lost_batches = self.insist(Step::CountLost(&chain, number)).await;
        }
        let batch = packed.after(std::mem::take(&mut self.previous));
        let started = Instant::now();
        self.insist(Step::Append(&chain, &batch)).await;

        let number = number.cast_unsigned();
        self.shared.buffer.release(size);
        self.shared.mark_committed(chain.chain_id, number);
        self.shared.gauges.committed(&batch.header, size, started.elapsed());
        if !batch.header.worlds.is_empty() {
            self.most_worlds = self.most_worlds.max(batch.header.worlds.len() as u32);
            let chain_id = chain.chain_id.to_string();
            self.unannounced = Some(DecisionBatchRecorded { chain_id, batch: number });
        }
        self.previous = batch.link();
    }

    /// Tried once: the projector also looks for batches that nobody announced.
    async fn announce(&mut self) {
        let Some(event) = self.unannounced.take() else { return };
        if let Err(error) = self.attempt(Step::Announce(&event)).await {
            tracing::warn!(%error, "cannot announce the decision log's progress");
        }
        let pause = ANNOUNCE_PAUSE_PER_WORLD * std::mem::take(&mut self.most_worlds);
        self.quiet_until =
            Instant::now() + pause.clamp(SHORTEST_ANNOUNCE_PAUSE, LONGEST_ANNOUNCE_PAUSE);
    }

    /// Repeats a step until it succeeds. Meanwhile the buffer fills, and then the pod refuses.
    async fn insist(&mut self, step: Step<'_>) -> i64 {
        let mut pause = FIRST_RETRY;
        loop {
            match self.attempt(step).await {
                Ok(count) => {
                    if pause > FIRST_RETRY {
                        tracing::info!("the decision log is being written again");
                    }
                    return count;
                }
                Err(error) if pause == FIRST_RETRY => {
                    tracing::error!(%error, "cannot write the decision log; retrying");
                }
                Err(error) => tracing::debug!(%error, "still cannot write the decision log"),
            }
            self.shared.gauges.write_errors.increment(1);
            sleep(pause).await;
            pause = (pause * 2).min(LAST_RETRY);
        }
    }

    async fn attempt(&mut self, step: Step<'_>) -> Result<i64, StepError> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => timeout(STATEMENT_DEADLINE, self.pool.acquire()).await??,
        };
        let result = timeout(STATEMENT_DEADLINE, step.run(&mut connection)).await;
        if matches!(result, Ok(Ok(_))) {
            self.connection = Some(connection);
        } else {
            drop(connection.detach());
        }
        result?
    }
}

type StepError = Box<dyn std::error::Error + Send + Sync>;

#[derive(Clone, Copy)]
enum Step<'a> {
    Append(&'a Chain, &'a Batch),
    CountLost(&'a Chain, i64),
    Announce(&'a DecisionBatchRecorded),
}

impl Step<'_> {
    /// Returns the count, for the step that has one.
    async fn run(self, connection: &mut PgConnection) -> Result<i64, StepError> {
        match self {
            Self::Append(chain, batch) => append(connection, chain, batch).await?,
            Self::CountLost(chain, before) => {
                return Ok(count_lost(connection, chain.chain_id, before).await?);
            }
            Self::Announce(event) => drop(publish(connection, event).await?),
        }
        Ok(0)
    }
}
