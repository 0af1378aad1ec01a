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

use super::append::{append, count_lost, is_conflict, open_chain};
use super::cutter::{Ending, new_chain};
use super::writer::{Shared, Writing};
use super::{Batch, Chain, Link, Packed};

const FIRST_RETRY: Duration = Duration::from_millis(25);
const LAST_RETRY: Duration = Duration::from_secs(1);
/// The aggregator rewrites a row for each world that it hears of, so a pod that serves thousands of
/// worlds announces less often.
const ANNOUNCE_PAUSE_PER_WORLD: Duration = Duration::from_millis(5);
const SHORTEST_ANNOUNCE_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_ANNOUNCE_PAUSE: Duration = Duration::from_secs(10);

/// A pod's row holds this much of an error.
const MAX_ERROR_CHARS: usize = 200;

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
    /// Where the rest of the cutter's chain goes since a conflict, and its first batch to go there.
    moved: Option<(Arc<Chain>, i64)>,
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
            moved: None,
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
        let (size, number, started) = (packed.size(), packed.header.batch, Instant::now());
        *self.shared.writing.lock() = Some(Writing { since: started, last_error: None });
        if number == 0 {
            (self.previous, self.moved) = (chain.origin(), None);
        }
        let (mut home, first) = self.moved.clone().unwrap_or((chain.clone(), 0));
        (packed.header.chain_id, packed.header.batch) = (home.chain_id, number - first);
        packed.header.sealed = ending != Ending::None;
        if ending == Ending::Replaced {
            let count = self.insist(Step::CountLost(&home, number - first)).await;
            packed.header.lost_batches = count.unwrap_or(0).max(0);
        }
        let mut batch = packed.after(std::mem::take(&mut self.previous));
        if self.moved.is_some() {
            (batch.moved_from, batch.moved_from_batch) = (Some(chain.chain_id.into()), Some(first));
        }
        while self
            .insist(Step::Append { home: &home, batch: &batch, cut_for: &chain })
            .await
            .is_err()
        {
            home = self.move_to_new_chain(&mut batch);
        }

        *self.shared.writing.lock() = None;
        self.shared.buffer.committed(size);
        self.shared.mark_committed(chain.chain_id, number.cast_unsigned());
        self.shared.gauges.committed(&batch.header, size, started.elapsed());
        if !batch.header.worlds.is_empty() {
            self.most_worlds = self.most_worlds.max(batch.header.worlds.len() as u32);
            let (chain_id, batch) = (home.chain_id.to_string(), batch.header.batch.cast_unsigned());
            self.unannounced = Some(DecisionBatchRecorded { chain_id, batch });
        }
        self.previous = batch.link();
    }

    /// What has been cut for the old chain goes into one of its own. The cutter starts another, so
    /// that no more ids are given out that the other writer may give too.
    fn move_to_new_chain(&mut self, batch: &mut Batch) -> Arc<Chain> {
        let (home, (chain, number)) =
            (Arc::new(new_chain(&self.shared.settings)), batch.known_as());
        tracing::error!(
            %chain,
            batch = number,
            new_chain = %home.chain_id,
            "something else has written to this pod's chain of the decision log; run: writ audit verify"
        );
        self.shared.gauges.conflicts.increment(1);
        self.shared.start_new_chain();
        batch.move_to(&home);
        self.moved = Some((home.clone(), number));
        home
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

    /// Repeats a step until it succeeds or meets a conflict. Meanwhile the buffer fills, and then
    /// the pod refuses.
    async fn insist(&mut self, step: Step<'_>) -> Result<i64, Conflict> {
        let mut pause = FIRST_RETRY;
        loop {
            let error = match self.attempt(step).await {
                Ok(count) => {
                    if pause > FIRST_RETRY {
                        tracing::info!("the decision log is being written again");
                    }
                    return Ok(count);
                }
                Err(error) if error.downcast_ref().is_some_and(is_conflict) => {
                    return Err(Conflict);
                }
                Err(error) => error,
            };
            if pause == FIRST_RETRY {
                tracing::error!(%error, "cannot write the decision log; retrying");
            } else {
                tracing::debug!(%error, "still cannot write the decision log");
            }
            if let Some(writing) = &mut *self.shared.writing.lock() {
                writing.last_error = Some(cause_of(&error));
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

/// The batch's place in its chain is taken.
struct Conflict;

fn cause_of(error: &StepError) -> String {
    let said = error.downcast_ref::<sqlx::Error>().and_then(sqlx::Error::as_database_error);
    let cause = said.map_or_else(|| error.to_string(), |said| said.message().to_owned());
    cause.chars().filter(|character| *character != '\0').take(MAX_ERROR_CHARS).collect()
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Append { home: &'a Chain, batch: &'a Batch, cut_for: &'a Chain },
    CountLost(&'a Chain, i64),
    Announce(&'a DecisionBatchRecorded),
}

impl Step<'_> {
    /// Returns the count, for the step that has one.
    async fn run(self, connection: &mut PgConnection) -> Result<i64, StepError> {
        match self {
            Self::Append { home, batch, cut_for } if batch.header.batch == 0 => {
                open_chain(connection, home, batch, cut_for).await?;
            }
            Self::Append { home, batch, .. } => append(connection, home, batch).await?,
            Self::CountLost(chain, before) => {
                return Ok(count_lost(connection, chain.chain_id, before).await?);
            }
            Self::Announce(event) => drop(publish(connection, event).await?),
        }
        Ok(0)
    }
}
