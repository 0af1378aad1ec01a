//! Where records wait until they are cut into a batch, and the bound on all that the log holds.
//!
//! Each thread has a lane of its own, and takes room from the shared budget a slice at a time, so
//! that requests on different cores touch no common memory.

use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::reserve::Reserve;
use super::{ChainId, DecisionId, LogFull, Record};

/// A slot is the lane's number above the record's place in the lane.
const PLACE_BITS: u32 = 18;
const MAX_LANES: usize = 64;
/// A lane that holds this much is cut without waiting for the clock.
const RIPE_BYTES: usize = 512 << 10;
/// Keeps a batch within what one row can hold, however long the cutter is kept from running.
const MAX_BATCH_BYTES: usize = 512 << 20;
const MAX_SLICE_BYTES: usize = 32 << 10;
/// The reserve is one part in this many.
const RESERVE_PARTS: usize = 8;

pub(super) struct Buffer {
    lanes: Box<[Lane]>,
    capacity: usize,
    /// The room that lanes have taken, and the size of the batches not yet committed.
    held: AtomicUsize,
    reserve: Mutex<Reserve>,
}

/// Aligned so that no two lanes share a cache line.
#[repr(align(128))]
struct Lane(Mutex<LaneState>);

struct LaneState {
    /// The chain and batch that is being filled. `None` once the log is sealed.
    open: Option<(ChainId, u64)>,
    streams: Streams,
    records: u32,
    room: usize,
}

#[derive(Default)]
pub(super) struct Streams {
    pub entries: Vec<u8>,
    pub contexts: Vec<u8>,
}

impl Streams {
    pub fn len(&self) -> usize {
        self.entries.len() + self.contexts.len()
    }

    /// Empties them, and keeps about as much memory as was just needed.
    pub fn reset(&mut self) {
        for stream in [&mut self.entries, &mut self.contexts] {
            let used = stream.len();
            stream.clear();
            stream.shrink_to(MAX_SLICE_BYTES.max(2 * used.min(RIPE_BYTES)));
        }
    }
}

pub(super) struct Appended {
    pub id: DecisionId,
    /// The lane was empty.
    pub first: bool,
    /// This record took the lane over [`RIPE_BYTES`].
    pub ripened: bool,
}

impl Buffer {
    pub fn new(chain: ChainId, batch: u64, capacity: usize) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // A pod decides on two threads for each core, and two more.
        let lane = |_| {
            let open = Some((chain, batch));
            Lane(Mutex::new(LaneState { open, streams: Streams::default(), records: 0, room: 0 }))
        };
        Self {
            lanes: (0..(2 * cores + 2).min(MAX_LANES)).map(lane).collect(),
            capacity,
            held: 0.into(),
            reserve: Mutex::default(),
        }
    }

    pub fn append(&self, record: &Record<'_>) -> Result<Appended, LogFull> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local! { static THREAD: usize = THREADS.fetch_add(1, Ordering::Relaxed); }

        let number = THREAD.with(|thread| thread % self.lanes.len());
        let lane = &mut *self.lanes[number].0.lock();
        let (chain, batch) = lane.open.ok_or(LogFull)?;
        let Streams { entries, contexts } = &mut lane.streams;
        let before = (entries.len(), contexts.len());
        let slot = ((number as u32) << PLACE_BITS) | lane.records;
        record.encode(slot, entries, contexts);

        let size = entries.len() + contexts.len();
        let fits = lane.records < 1 << PLACE_BITS
            && self.is_within_share(record.org, size - before.0 - before.1)
            && (size <= lane.room || self.take_room(&mut lane.room, size));
        if !fits {
            entries.truncate(before.0);
            contexts.truncate(before.1);
            return Err(LogFull);
        }
        lane.records += 1;
        Ok(Appended {
            id: DecisionId { chain, batch, slot },
            first: lane.records == 1,
            ripened: size >= RIPE_BYTES && before.0 + before.1 < RIPE_BYTES,
        })
    }

    fn is_within_share(&self, org: &str, bytes: usize) -> bool {
        let held = self.held();
        held == 0
            || held + bytes <= self.unreserved()
            || self.reserve.lock().take(org, bytes, self.capacity.saturating_sub(held))
    }

    fn unreserved(&self) -> usize {
        self.capacity - self.capacity / RESERVE_PARTS
    }

    /// An empty buffer takes a record of any size, or one larger than the whole buffer would be
    /// refused for ever.
    fn take_room(&self, room: &mut usize, size: usize) -> bool {
        let slice = (self.capacity / (4 * RESERVE_PARTS * self.lanes.len())).min(MAX_SLICE_BYTES);
        let needed = size - *room;
        let wanted = |held: usize| needed.max(slice.min(self.capacity.saturating_sub(held)));
        let take =
            |held| (held == 0 || held + needed <= self.capacity).then(|| held + wanted(held));
        size <= MAX_BATCH_BYTES / self.lanes.len()
            && (self.held.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take))
                .inspect(|held| *room += wanted(*held))
                .is_ok()
    }

    /// Whether every org that is asking is being refused.
    pub fn is_refusing(&self) -> bool {
        self.reserve.lock().refuses_all()
    }

    pub fn is_empty(&self) -> bool {
        self.lanes.iter().all(|lane| lane.0.lock().records == 0)
    }

    /// Ends the open batch: trades each lane's streams for an empty pair from `spares`, and has it
    /// fill `next`. Returns the room that the lanes had taken, for the caller to release.
    pub fn trade(&self, spares: &mut Vec<Streams>, next: Option<(ChainId, u64)>) -> usize {
        spares.resize_with(self.lanes.len(), Streams::default);
        self.reserve.lock().cut();
        let trade = |(lane, spare): (&Lane, &mut Streams)| {
            let mut lane = lane.0.lock();
            mem::swap(&mut lane.streams, spare);
            lane.open = next;
            lane.records = 0;
            mem::take(&mut lane.room)
        };
        self.lanes.iter().zip(spares).map(trade).sum()
    }

    /// Takes room for the batch that has just been packed.
    pub fn hold(&self, bytes: usize) {
        self.held.fetch_add(bytes, Ordering::Relaxed);
        self.reserve.lock().packed(bytes);
    }

    pub fn release(&self, bytes: usize) {
        self.held.fetch_sub(bytes, Ordering::Relaxed);
    }

    /// Frees the room of a batch that has been committed.
    pub fn committed(&self, bytes: usize) {
        self.release(bytes);
        if self.held() <= self.unreserved() {
            self.reserve.lock().clear();
        }
    }

    pub fn held(&self) -> usize {
        self.held.load(Ordering::Relaxed)
    }
}
