//! A batch as it is stored: two compressed streams, and a header whose hash covers them, every
//! column that a reader relies on, and the batch before.

use chrono::{DateTime, Utc};
use writ_bundle::ContentHash;

use super::wire::{Reader, put_number, put_text, put_texts};
use super::{ChainId, DecisionId, Entry};

/// The layout of records and of the hashed text. Older formats must go on verifying.
pub(super) const FORMAT: i16 = 1;
/// More than a pod ever puts in one stream, so that a forged size cannot exhaust a reader.
const MAX_STREAM_BYTES: u64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BatchError {
    #[error("its contents do not match its hash")]
    Altered,
    #[error("its records cannot be read")]
    Malformed,
    #[error("it is in log format {0}, and this release reads up to {FORMAT}; upgrade writ")]
    NewerFormat(i16),
}

/// Who writes a chain.
#[derive(Clone, Debug, PartialEq, Eq, sqlx::FromRow)]
pub struct Chain {
    #[sqlx(try_from = "String")]
    pub chain_id: ChainId,
    pub pod: String,
    pub mode: String,
    pub started_at: DateTime<Utc>,
}

impl Chain {
    /// What the first batch follows.
    pub fn origin(&self) -> Link {
        let mut text = b"writ-log-chain".to_vec();
        text.extend_from_slice(&self.chain_id.0.to_le_bytes());
        put_text(&mut text, &self.pod);
        put_text(&mut text, &self.mode);
        text.extend_from_slice(&self.started_at.timestamp_micros().to_le_bytes());
        Link { hash: ContentHash::of(&text).0.to_vec(), at: self.started_at }
    }
}

/// What a batch holds of the one before it.
#[derive(Clone, Debug, Default)]
pub struct Link {
    pub hash: Vec<u8>,
    pub at: DateTime<Utc>,
}

#[derive(Clone, Debug, PartialEq, Eq, sqlx::FromRow)]
pub struct Header {
    #[sqlx(try_from = "String")]
    pub chain_id: ChainId,
    pub batch: i64,
    pub format: i16,
    /// No record is earlier.
    pub first_at: DateTime<Utc>,
    /// No record is later.
    pub last_at: DateTime<Utc>,
    pub decisions: i64,
    pub refusals: i64,
    /// The chain ends here.
    pub sealed: bool,
    /// How many of its batches the pod found gone after the database was restored from a backup.
    pub lost_batches: i64,
    /// Each `org/domain` that has a record here.
    pub worlds: Vec<String>,
    /// The `last_at` of the batch before. Once that is pruned, this still proves how old it was.
    pub previous_at: DateTime<Utc>,
    pub previous_hash: Vec<u8>,
    pub contexts_hash: Vec<u8>,
}

impl Header {
    pub fn hash(&self, entries_hash: ContentHash) -> ContentHash {
        let mut text = b"writ-log-batch".to_vec();
        text.extend_from_slice(&self.chain_id.0.to_le_bytes());
        for number in [
            self.batch,
            self.format.into(),
            self.first_at.timestamp_micros(),
            self.last_at.timestamp_micros(),
            self.decisions,
            self.refusals,
            self.sealed.into(),
            self.lost_batches,
            self.previous_at.timestamp_micros(),
        ] {
            text.extend_from_slice(&number.to_le_bytes());
        }
        put_texts(&mut text, &self.worlds);
        for hash in [&self.previous_hash[..], &self.contexts_hash, &entries_hash.0] {
            put_number(&mut text, hash.len() as u64);
            text.extend_from_slice(hash);
        }
        ContentHash::of(&text)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, sqlx::FromRow)]
pub struct Batch {
    #[sqlx(flatten)]
    pub header: Header,
    pub hash: Vec<u8>,
    pub entries: Vec<u8>,
    /// Absent where the reader did not fetch them.
    pub contexts: Option<Vec<u8>>,
    /// Set if its chain takes the place of another one, from that one's batch on.
    #[sqlx(default)]
    pub moved_from: Option<String>,
    #[sqlx(default)]
    pub moved_from_batch: Option<i64>,
}

impl Batch {
    /// The chain and batch in the ids that callers were given.
    pub fn known_as(&self) -> (ChainId, i64) {
        let chain = self.moved_from.as_ref().and_then(|chain| chain.parse().ok());
        let first = self.moved_from_batch.unwrap_or(0);
        (chain.unwrap_or(self.header.chain_id), self.header.batch.saturating_add(first))
    }

    /// Makes it the first batch of `chain`. Its decisions keep their ids.
    pub(super) fn move_to(&mut self, chain: &Chain) {
        let ((from, first), origin) = (self.known_as(), chain.origin());
        (self.moved_from, self.moved_from_batch) = (Some(from.to_string()), Some(first));
        let header = &mut self.header;
        (header.chain_id, header.batch, header.lost_batches) = (chain.chain_id, 0, 0);
        (header.previous_hash, header.previous_at) = (origin.hash, origin.at);
        self.hash = header.hash(ContentHash::of(&self.entries)).0.to_vec();
    }

    pub fn link(&self) -> Link {
        Link { hash: self.hash.clone(), at: self.header.last_at }
    }

    /// Holds what was fetched against the batch's own hash. Only a walk along the chain shows that
    /// the hash is the one that the pod wrote.
    pub fn check(&self) -> Result<(), BatchError> {
        if self.header.format > FORMAT {
            return Err(BatchError::NewerFormat(self.header.format));
        }
        let contexts_match = |bytes| self.header.contexts_hash == ContentHash::of(bytes).0;
        let intact = self.hash == self.header.hash(ContentHash::of(&self.entries)).0
            && self.contexts.as_deref().is_none_or(contexts_match);
        if intact { Ok(()) } else { Err(BatchError::Altered) }
    }

    pub fn unpack(&self) -> Result<Unpacked, BatchError> {
        self.check()?;
        let (chain, batch) = self.known_as();
        Ok(Unpacked {
            chain,
            batch: batch.cast_unsigned(),
            entries: decompress(&self.entries)?,
            contexts: self.contexts.as_deref().map(decompress).transpose()?,
        })
    }
}

fn decompress(frame: &[u8]) -> Result<Vec<u8>, BatchError> {
    let size = zstd::zstd_safe::get_frame_content_size(frame).ok().flatten();
    let size = size.filter(|size| *size <= MAX_STREAM_BYTES).ok_or(BatchError::Malformed)?;
    zstd::bulk::decompress(frame, size as usize).map_err(|_| BatchError::Malformed)
}

/// The two streams of a batch, not compressed.
pub struct Unpacked {
    chain: ChainId,
    batch: u64,
    entries: Vec<u8>,
    contexts: Option<Vec<u8>>,
}

impl Unpacked {
    /// Every record, or an error: a reader never acts on half a batch.
    pub fn entries(&self) -> Result<Vec<Entry<'_>>, BatchError> {
        Self::read(self.chain, self.batch, &self.entries, self.contexts.as_deref())
    }

    pub(super) fn read<'a>(
        chain: ChainId,
        batch: u64,
        entries: &'a [u8],
        contexts: Option<&'a [u8]>,
    ) -> Result<Vec<Entry<'a>>, BatchError> {
        let id = DecisionId { chain, batch, slot: 0 };
        let (mut entries, mut contexts) = (Reader(entries), contexts.map(Reader));
        let mut read = Vec::new();
        while !entries.0.is_empty() {
            let entry = Entry::read(id, &mut entries, contexts.as_mut());
            read.push(entry.ok_or(BatchError::Malformed)?);
        }
        Ok(read)
    }
}
