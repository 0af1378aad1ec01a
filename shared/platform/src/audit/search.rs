//! Finds records by what they say. There is no index of decisions, so this reads the batches of the
//! span, and a narrow span is a fast search.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::str::FromStr;

use sqlx::PgPool;
use writ_bundle::Status;
use writ_daemon::lend;

use super::Logged;
use crate::evidence::EvidenceError;
use crate::log::{Batch, BatchError, Entry, Scan, Span, Verdict};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    Status(Status),
    Refused,
}

impl FromStr for Wanted {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let refused = text.eq_ignore_ascii_case("refused").then_some(Self::Refused);
        let wanted = Status::parse(text).map(Self::Status).or(refused);
        wanted.ok_or("use GREEN, GREEN_SKIP, YELLOW, RED or REFUSED")
    }
}

/// What is absent does not limit it.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub span: Span,
    pub action: Option<String>,
    pub status: Option<Wanted>,
    pub request_id: Option<String>,
}

impl Filter {
    fn matches(&self, entry: &Entry<'_>) -> Result<bool, BatchError> {
        let is_asked_for =
            self.request_id.as_ref().is_none_or(|id| id.as_bytes() == entry.request_id);
        if !is_asked_for || !self.span.holds(entry) {
            return Ok(false);
        }
        let facts = entry.facts()?;
        let answer = match facts.verdict {
            Verdict::Decided { status, .. } => Wanted::Status(status),
            Verdict::Refused { .. } => Wanted::Refused,
        };
        Ok(self.action.as_ref().is_none_or(|action| action == facts.action)
            && self.status.is_none_or(|status| status == answer))
    }
}

/// Gives the matching records a batch at a time.
pub struct Search {
    filter: Filter,
    scan: Scan,
    page: VecDeque<Batch>,
}

/// A damaged batch hides only its own records.
#[derive(Debug, Default)]
pub struct Found {
    pub records: Vec<Logged>,
    pub damaged: Vec<EvidenceError>,
}

impl Search {
    /// Oldest first and with contexts, up to where the log ends now.
    pub async fn whole_records(pool: &PgPool, mut filter: Filter) -> sqlx::Result<Self> {
        filter.span = filter.span.closed(&mut *lend(pool).await?).await?;
        let scan = Scan { span: filter.span.clone(), with_contexts: true, ..Scan::default() };
        Ok(Self { filter, scan, page: VecDeque::new() })
    }

    /// What the next batch holds. `None` at the end.
    pub async fn next(&mut self, pool: &PgPool) -> sqlx::Result<Option<Found>> {
        Ok(self.next_batch(pool).await?.map(|batch| self.read(&batch)))
    }

    async fn next_batch(&mut self, pool: &PgPool) -> sqlx::Result<Option<Batch>> {
        if self.page.is_empty() {
            self.page = self.scan.next_page(&mut *lend(pool).await?).await?.into();
        }
        Ok(self.page.pop_front())
    }

    fn read(&self, batch: &Batch) -> Found {
        let records = batch.unpack().and_then(|unpacked| {
            let mut records = Vec::new();
            for entry in unpacked.entries()? {
                if self.filter.matches(&entry)? {
                    records.push(Logged::of(&entry, self.scan.with_contexts)?);
                }
            }
            records.sort_by_key(|record| record.time);
            Ok(records)
        });
        match records {
            Ok(records) => Found { records, damaged: Vec::new() },
            Err(cause) => Found { records: Vec::new(), damaged: vec![batch.damaged(cause)] },
        }
    }
}

/// The newest `limit` matching records, newest first and without their contexts.
pub async fn newest(pool: &PgPool, filter: Filter, limit: usize) -> sqlx::Result<Found> {
    let scan = Scan { span: filter.span.clone(), newest_first: true, ..Scan::default() };
    let mut search = Search { filter, scan, page: VecDeque::new() };
    let mut found = Found::default();
    let keep_newest = |records: &mut Vec<Logged>| {
        records.sort_by_key(|record| Reverse((record.time, record.decision_id)));
        records.truncate(limit);
    };
    while let Some(batch) = search.next_batch(pool).await? {
        // Pods' batches overlap in time, so a full list may still be bettered.
        if found.records.len() >= limit {
            keep_newest(&mut found.records);
            if found.records.last().is_none_or(|oldest| batch.header.last_at < oldest.time) {
                break;
            }
        }
        let more = search.read(&batch);
        found.records.extend(more.records);
        found.damaged.extend(more.damaged);
    }
    keep_newest(&mut found.records);
    Ok(found)
}
