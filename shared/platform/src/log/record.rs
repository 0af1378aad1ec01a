//! What a pod logs about one request, and how it is laid out.
//!
//! A record is an entry in one stream and its context in another, so that whoever only counts
//! decisions never fetches a context. The entry ends in its facts, the part that many decisions
//! share byte for byte: that compresses well, and a reader can parse it once for all of them.

use std::time::Duration;

use chrono::{DateTime, Utc};
use writ_bundle::{Activation, ContentHash, Status, Version};
use writ_sandbox::Input;

use super::wire::{put_number, put_text, put_texts};

/// A status is stored as its place here.
pub(super) const STATUSES: [Status; 4] =
    [Status::Green, Status::GreenSkip, Status::Yellow, Status::Red];
pub(super) const REFUSED: u8 = 0;
pub(super) const DECIDED_FROM_JSON: u8 = 1;
pub(super) const DECIDED_FROM_STRUCT: u8 = 2;

#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// The `request.time` that the module saw.
    pub time: DateTime<Utc>,
    /// From the request's arrival until it is logged.
    pub latency: Duration,
    pub org: &'a str,
    pub domain: &'a str,
    pub action: &'a str,
    pub version: Version,
    /// 0 for a pinned request.
    pub activation: Activation,
    pub content_hash: ContentHash,
    pub key_id: &'a str,
    pub request_id: &'a str,
    pub stale: bool,
    pub outcome: Outcome<'a>,
}

#[derive(Clone, Copy)]
pub enum Outcome<'a> {
    Decided {
        status: Status,
        /// Empty where no rule decided.
        rule_id: &'a str,
        missing: &'a [&'a str],
        /// The rules that failed as they ran.
        failed_rules: &'a [&'a str],
        /// The sensitive paths that the caller sent and that were cut out of `context`.
        withheld: &'a [&'a str],
        context: Input<'a>,
    },
    /// It has no context, since no trusted manifest says what in it is sensitive.
    Refused { reason: &'a str },
}

impl Record<'_> {
    /// Appends the entry and the context to their streams.
    pub(super) fn encode(&self, slot: u32, entries: &mut Vec<u8>, contexts: &mut Vec<u8>) {
        let context = match self.outcome {
            Outcome::Decided { context, .. } => context.as_bytes(),
            Outcome::Refused { .. } => &[],
        };
        contexts.extend_from_slice(context);

        let nanoseconds = self.time.timestamp_nanos_opt().unwrap_or(i64::MAX);
        put_number(entries, slot.into());
        entries.extend_from_slice(&nanoseconds.to_le_bytes());
        put_number(entries, self.latency.as_nanos().try_into().unwrap_or(u64::MAX));
        put_text(entries, self.request_id);
        put_number(entries, context.len() as u64);

        let length_at = entries.len();
        entries.extend_from_slice(&[0; 4]);
        self.encode_facts(entries);
        let length = (entries.len() - length_at - 4) as u32;
        entries[length_at..length_at + 4].copy_from_slice(&length.to_le_bytes());
    }

    fn encode_facts(&self, out: &mut Vec<u8>) {
        put_text(out, self.org);
        put_text(out, self.domain);
        out.push(match self.outcome {
            Outcome::Refused { .. } => REFUSED,
            Outcome::Decided { context: Input::Json(_), .. } => DECIDED_FROM_JSON,
            Outcome::Decided { context: Input::Struct(_), .. } => DECIDED_FROM_STRUCT,
        });
        put_text(out, self.action);
        put_number(out, self.version.0);
        put_number(out, self.activation.0);
        out.extend_from_slice(&self.content_hash.0);
        put_text(out, self.key_id);
        out.push(self.stale.into());
        match self.outcome {
            Outcome::Refused { reason } => put_text(out, reason),
            Outcome::Decided { status, rule_id, missing, failed_rules, withheld, .. } => {
                out.push(STATUSES.iter().take_while(|listed| **listed != status).count() as u8);
                put_text(out, rule_id);
                put_texts(out, missing);
                put_texts(out, failed_rules);
                put_texts(out, withheld);
            }
        }
    }
}
