//! Decides when a batch ends. It goes on while Postgres is away, so that what waits is compressed
//! and no batch grows large.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use chrono::{SubsecRound, Utc};
use tokio::sync::mpsc::UnboundedSender;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};

use super::buffer::Streams;
use super::pack::Packer;
use super::shipper::Parcel;
use super::writer::Shared;
use super::{Chain, ChainId, FLUSH_PERIOD, LogMode, LogSettings};

/// Less than this is packed in place: it takes less time than handing it to another thread.
const INLINE_BYTES: usize = 32 << 10;

pub(super) struct Cutter {
    shared: Arc<Shared>,
    parcels: UnboundedSender<Parcel>,
    chain: Arc<Chain>,
    /// The batch that the buffer is filling.
    batch: u64,
    packer: Packer,
}

/// A chain for this pod that starts now.
pub(super) fn new_chain(settings: &LogSettings) -> Chain {
    Chain {
        chain_id: ChainId(rand::random()),
        pod: settings.pod.clone(),
        mode: settings.mode.to_string(),
        started_at: Utc::now().trunc_subsecs(6),
    }
}

impl Cutter {
    pub fn new(shared: Arc<Shared>, chain: Chain, parcels: UnboundedSender<Parcel>) -> Self {
        Self { shared, parcels, chain: chain.into(), batch: 0, packer: Packer::default() }
    }

    pub async fn run(mut self) {
        let shared = Arc::clone(&self.shared);
        // A chain opens with an empty batch, so that a pod killed before its first flush shows.
        self.send(Ending::None).await;
        let mut due = Instant::now() + FLUSH_PERIOD;
        while !shared.sealing.is_cancelled() {
            tokio::select! {
                () = sleep_until(due) => {}
                () = shared.wake.notified() => {}
                () = shared.sealing.cancelled() => {}
            }
            due = Instant::now() + FLUSH_PERIOD;
            if shared.wants_new_chain.swap(false, Ordering::Relaxed) {
                self.change_chain().await;
            } else if !shared.buffer.is_empty() {
                self.flush(due).await;
            }
            shared.gauges.buffer_bytes.set(shared.buffer.held() as f64);
        }
        self.cut(None, Ending::Stopped).await;
    }

    async fn flush(&mut self, next_due: Instant) {
        let (chain, batch) = (self.chain.chain_id, self.batch);
        let durable = self.shared.settings.mode == LogMode::Durable;
        if durable {
            // Requests that are ready to run join this commit, and need not wait for the next.
            tokio::task::yield_now().await;
        }
        self.cut(Some((chain, batch + 1)), Ending::None).await;
        if durable {
            // All that arrives during this commit shares the next one.
            let _still_waiting = timeout_at(next_due, self.shared.reached(chain, batch)).await;
        }
    }

    async fn change_chain(&mut self) {
        let chain = new_chain(&self.shared.settings);
        self.cut(Some((chain.chain_id, 1)), Ending::Replaced).await;
        (self.chain, self.batch) = (chain.into(), 0);
        self.send(Ending::None).await;
    }

    async fn cut(&mut self, next: Option<(ChainId, u64)>, ending: Ending) {
        let room = self.shared.buffer.trade(&mut self.packer.lanes, next);
        self.send(ending).await;
        self.shared.buffer.release(room);
    }

    /// Packs what the packer holds as the next batch, and queues it.
    async fn send(&mut self, ending: Ending) {
        let (chain, batch) = (self.chain.chain_id, self.batch);
        let raw: usize = self.packer.lanes.iter().map(Streams::len).sum();
        let packed = loop {
            let packed = if raw < INLINE_BYTES {
                self.packer.pack(chain, batch)
            } else {
                let mut packer = std::mem::take(&mut self.packer);
                let packing = move || (packer.pack(chain, batch), packer);
                // That fails only when the runtime is shutting down.
                let Ok((packed, packer)) = tokio::task::spawn_blocking(packing).await else {
                    return std::future::pending().await;
                };
                self.packer = packer;
                packed
            };
            match packed {
                Ok(packed) => break packed,
                Err(error) => tracing::error!(%error, "cannot compress the decision log"),
            }
            sleep(FLUSH_PERIOD).await;
        };
        self.batch += 1;
        self.shared.buffer.hold(packed.size());
        // The shipper outlives the cutter.
        let _shipped = self.parcels.send(Parcel { chain: Arc::clone(&self.chain), packed, ending });
    }
}

/// Whether a batch is the last of its chain, and why.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    None,
    Stopped,
    /// After a restore from backup, or a conflict.
    Replaced,
}
