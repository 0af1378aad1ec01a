//! Turns the records that have gathered into a compressed batch with its header.

use std::collections::BTreeSet;
use std::io;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use writ_bundle::ContentHash;
use zstd::bulk::Compressor;

use super::batch::FORMAT;
use super::buffer::Streams;
use super::{Batch, ChainId, Entry, Header, Link, Record, Unpacked};

/// Every decision pays for compression, so this is one of zstd's fast levels.
const LEVEL: i32 = -1;

/// A batch that does not yet know the one before it.
pub struct Packed {
    pub header: Header,
    entries_hash: ContentHash,
    entries: Vec<u8>,
    contexts: Vec<u8>,
}

impl Packed {
    /// One batch of `records`, packed as a pod would, for whoever needs a log without a pod.
    pub fn of(chain: ChainId, batch: u64, records: &[Record<'_>]) -> io::Result<Self> {
        let mut streams = Streams::default();
        for (slot, record) in (0..).zip(records) {
            record.encode(slot, &mut streams.entries, &mut streams.contexts);
        }
        Packer { lanes: vec![streams], ..Packer::default() }.pack(chain, batch)
    }

    pub fn after(mut self, previous: Link) -> Batch {
        (self.header.previous_hash, self.header.previous_at) = (previous.hash, previous.at);
        let hash = self.header.hash(self.entries_hash).0.to_vec();
        let (header, entries, contexts) = (self.header, self.entries, Some(self.contexts));
        Batch { header, hash, entries, contexts, moved_from: None, moved_from_batch: None }
    }

    /// The memory that it takes while it waits.
    pub(super) fn size(&self) -> usize {
        let worlds = self.header.worlds.iter().map(|world| size_of::<String>() + world.len());
        size_of::<Self>() + self.entries.len() + self.contexts.len() + worlds.sum::<usize>()
    }
}

/// Keeps its memory from one batch to the next.
#[derive(Default)]
pub(super) struct Packer {
    pub lanes: Vec<Streams>,
    joined: Streams,
    compressor: Compressor<'static>,
}

impl Packer {
    /// Packs what is in `lanes` and empties them. After an error they are as they were.
    pub fn pack(&mut self, chain: ChainId, batch: u64) -> io::Result<Packed> {
        self.joined.reset();
        for lane in &self.lanes {
            self.joined.entries.extend_from_slice(&lane.entries);
            self.joined.contexts.extend_from_slice(&lane.contexts);
        }
        self.compressor.set_compression_level(LEVEL)?;
        let mut compress = |stream| {
            self.compressor.compress(stream).map(|frame| Vec::from(frame.into_boxed_slice()))
        };
        let (entries, contexts) =
            (compress(&self.joined.entries)?, compress(&self.joined.contexts)?);

        let records = Unpacked::read(chain, batch, &self.joined.entries, None);
        let header = summarise(chain, batch, &records.map_err(io::Error::other)?, &contexts);
        self.lanes.iter_mut().for_each(Streams::reset);
        Ok(Packed { header, entries_hash: ContentHash::of(&entries), entries, contexts })
    }
}

fn summarise(chain_id: ChainId, batch: u64, records: &[Entry<'_>], contexts: &[u8]) -> Header {
    let times = || records.iter().map(|record| record.time_nanos);
    // Postgres keeps microseconds, so the bounds are rounded outwards.
    let floor = |nanos: Option<i64>| {
        nanos.map_or_else(Utc::now, DateTime::from_timestamp_nanos).trunc_subsecs(6)
    };
    let refusals = records.iter().filter(|record| record.is_refusal()).count();
    let runs = records.chunk_by(|one, next| one.world == next.world);
    let worlds: BTreeSet<_> = runs.map(|run| run[0].world).collect();
    let name = |(org, domain): (&[u8], &[u8])| {
        String::from_utf8_lossy(&[org, b"/", domain].concat()).into_owned()
    };
    Header {
        chain_id,
        batch: batch.cast_signed(),
        format: FORMAT,
        first_at: floor(times().min()),
        last_at: floor(times().max()) + TimeDelta::microseconds(1),
        decisions: (records.len() - refusals) as i64,
        refusals: refusals as i64,
        sealed: false,
        lost_batches: 0,
        worlds: worlds.into_iter().map(name).collect(),
        previous_at: DateTime::UNIX_EPOCH,
        previous_hash: Vec::new(),
        contexts_hash: ContentHash::of(contexts).0.to_vec(),
    }
}
