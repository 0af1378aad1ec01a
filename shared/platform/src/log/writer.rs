//! The log as a pod sees it.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use sqlx::PgPool;
use tokio::sync::{Notify, mpsc, watch};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::buffer::Buffer;
use super::cutter::{Cutter, new_chain};
use super::gauges::Gauges;
use super::shipper::Shipper;
use super::{ChainId, DecisionId, Record};

/// The longest that a record waits to be cut into a batch.
pub const FLUSH_PERIOD: Duration = Duration::from_millis(100);
/// The longest that a `durable` answer waits for its commit.
const COMMIT_DEADLINE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogMode {
    /// The answer does not wait for the log.
    Buffered,
    /// The answer waits until its record is committed.
    Durable,
}

impl FromStr for LogMode {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "buffered" => Ok(Self::Buffered),
            "durable" => Ok(Self::Durable),
            _ => Err("the decision log is either buffered or durable"),
        }
    }
}

impl fmt::Display for LogMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Buffered => "buffered",
            Self::Durable => "durable",
        })
    }
}

#[derive(Clone, Debug)]
pub struct LogSettings {
    pub pod: String,
    pub mode: LogMode,
    /// The most that may wait for Postgres.
    pub buffer_bytes: usize,
}

/// The decision cannot be accounted for, so it must not be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the decision log cannot be written fast enough; retry, and check the pod's database")]
pub struct LogFull;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LogHealth {
    /// Why batches are not reaching Postgres, if that has lasted or has filled the buffer.
    pub fault: Option<String>,
    /// Decisions are being refused with [`LogFull`].
    pub is_full: bool,
}

/// The batch that the shipper is trying to commit.
pub(super) struct Writing {
    pub since: Instant,
    pub last_error: Option<String>,
}

#[derive(Clone)]
pub struct DecisionLog(Arc<Shared>);

pub(super) struct Shared {
    pub settings: LogSettings,
    pub buffer: Buffer,
    pub gauges: Gauges,
    /// Asks the cutter not to wait for the clock.
    pub wake: Notify,
    pub wants_new_chain: AtomicBool,
    pub writing: Mutex<Option<Writing>>,
    pub sealing: CancellationToken,
    pub sealed: CancellationToken,
    /// The last committed batch of each chain that this process has written.
    committed: watch::Sender<BTreeMap<ChainId, u64>>,
}

impl Shared {
    pub fn start_new_chain(&self) {
        self.wants_new_chain.store(true, Ordering::Relaxed);
        self.wake.notify_one();
    }

    pub fn mark_committed(&self, chain: ChainId, batch: u64) {
        self.committed.send_modify(|committed| {
            committed.insert(chain, batch);
        });
    }

    pub async fn reached(&self, chain: ChainId, batch: u64) {
        let mut committed = self.committed.subscribe();
        // It fails only without a sender, and `self` is one.
        drop(committed.wait_for(|committed| committed.get(&chain) >= Some(&batch)).await);
    }
}

impl DecisionLog {
    /// Starts a chain, and returns once Postgres has it. The writer keeps one of the pool's
    /// connections until it is sealed.
    pub async fn open(pool: PgPool, settings: LogSettings) -> Self {
        let chain = new_chain(&settings);
        let chain_id = chain.chain_id;
        let shared = Arc::new(Shared {
            buffer: Buffer::new(chain_id, 1, settings.buffer_bytes),
            gauges: Gauges::new(settings.buffer_bytes),
            settings,
            wake: Notify::new(),
            wants_new_chain: AtomicBool::new(false),
            writing: Mutex::default(),
            sealing: CancellationToken::new(),
            sealed: CancellationToken::new(),
            committed: watch::Sender::default(),
        });
        let (sender, parcels) = mpsc::unbounded_channel();
        tokio::spawn(Cutter::new(Arc::clone(&shared), chain, sender).run());
        tokio::spawn(Shipper::new(Arc::clone(&shared), pool).run(parcels));
        shared.reached(chain_id, 0).await;
        Self(shared)
    }

    /// Takes a record, without waiting for anything. Await [`Self::committed`] before answering.
    pub fn append(&self, record: &Record<'_>) -> Result<DecisionId, LogFull> {
        let appended = self.0.buffer.append(record)?;
        if appended.ripened || (appended.first && self.0.settings.mode == LogMode::Durable) {
            self.0.wake.notify_one();
        }
        Ok(appended.id)
    }

    /// Ends when the decision may be given: at once when `buffered`. After an error the record may
    /// still be committed, so the log can hold a decision that nobody received, never the reverse.
    pub async fn committed(&self, id: DecisionId) -> Result<(), LogFull> {
        if self.0.settings.mode == LogMode::Buffered {
            return Ok(());
        }
        // Boxed, so that the future of every buffered request does not carry a timer's room.
        let waiting = tokio::time::timeout(COMMIT_DEADLINE, self.0.reached(id.chain, id.batch));
        Box::pin(waiting).await.map_err(|_| LogFull)
    }

    /// For a database that has gone back in time. The old chain is sealed with a count of the
    /// batches that it has lost.
    pub fn start_new_chain(&self) {
        self.0.start_new_chain();
    }

    /// It recovers with no new record, so a pod that was taken out of service comes back.
    pub fn health(&self) -> LogHealth {
        let writing = self.0.writing.lock();
        let is_stalled = writing.as_ref().is_some_and(|it| it.since.elapsed() > COMMIT_DEADLINE);
        // While batches are being committed, it is one org's flood that is refused.
        let is_stuck = is_stalled || writing.as_ref().is_some_and(|it| it.last_error.is_some());
        let is_full = (is_stuck && self.0.buffer.is_refusing())
            || (is_stalled && self.0.settings.mode == LogMode::Durable);
        let cause = || {
            let error = writing.as_ref().and_then(|it| it.last_error.clone());
            error.unwrap_or_else(|| "Postgres is slow to take it".to_owned())
        };
        LogHealth { fault: (is_stalled || is_full).then(cause), is_full }
    }

    /// Commits all that was appended and ends the chain. Later records are refused.
    pub async fn seal(&self) {
        self.0.sealing.cancel();
        self.0.sealed.cancelled().await;
    }
}
