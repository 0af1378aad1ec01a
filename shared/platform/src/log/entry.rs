//! A record as it is read back. Nothing is parsed until it is asked for.

use std::time::Duration;

use chrono::{DateTime, Utc};
use writ_bundle::{Activation, ContentHash, Status, Version, WorldId};
use writ_sandbox::Input;

use super::record::{DECIDED_FROM_JSON, DECIDED_FROM_STRUCT, REFUSED, STATUSES};
use super::wire::Reader;
use super::{BatchError, DecisionId};

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub id: DecisionId,
    /// Since the Unix epoch.
    pub time_nanos: i64,
    pub latency_nanos: u64,
    pub request_id: &'a [u8],
    /// Equal for entries whose [`Facts`] are equal.
    pub encoded_facts: &'a [u8],
    /// `org` and `domain`.
    pub(super) world: (&'a [u8], &'a [u8]),
    kind: u8,
    /// Empty where the batch was read without its contexts.
    context: &'a [u8],
}

/// What many decisions have in common.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Facts<'a> {
    pub org: &'a str,
    pub domain: &'a str,
    pub action: &'a str,
    pub version: Version,
    pub activation: Activation,
    pub content_hash: ContentHash,
    pub key_id: &'a str,
    pub stale: bool,
    pub verdict: Verdict<'a>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict<'a> {
    Decided {
        status: Status,
        rule_id: &'a str,
        missing: Vec<&'a str>,
        failed_rules: Vec<&'a str>,
        withheld: Vec<&'a str>,
    },
    Refused {
        reason: &'a str,
    },
}

impl<'a> Entry<'a> {
    /// Reads the next entry of the batch that `id` names.
    pub(super) fn read(
        id: DecisionId,
        entries: &mut Reader<'a>,
        contexts: Option<&mut Reader<'a>>,
    ) -> Option<Self> {
        let slot = entries.number()?.try_into().ok()?;
        let time_nanos = i64::from_le_bytes(entries.array()?);
        let latency_nanos = entries.number()?;
        let request_id = entries.bytes()?;
        let context_length = entries.length()?;
        let facts_length = u32::from_le_bytes(entries.array()?);
        let encoded_facts = entries.take(facts_length as usize)?;
        let mut facts = Reader(encoded_facts);
        Some(Self {
            id: DecisionId { slot, ..id },
            time_nanos,
            latency_nanos,
            request_id,
            encoded_facts,
            world: (facts.bytes()?, facts.bytes()?),
            kind: facts.byte().filter(|kind| *kind <= DECIDED_FROM_STRUCT)?,
            context: contexts.map_or(Some(&[][..]), |contexts| contexts.take(context_length))?,
        })
    }

    pub fn time(&self) -> DateTime<Utc> {
        DateTime::from_timestamp_nanos(self.time_nanos)
    }

    pub fn latency(&self) -> Duration {
        Duration::from_nanos(self.latency_nanos)
    }

    pub fn is_of(&self, world: &WorldId) -> bool {
        self.world == (world.org().as_bytes(), world.domain().as_bytes())
    }

    pub fn is_refusal(&self) -> bool {
        self.kind == REFUSED
    }

    /// The context as it was sent, less what was withheld. A refusal has none.
    pub fn context(&self) -> Option<Input<'a>> {
        match self.kind {
            DECIDED_FROM_JSON => str::from_utf8(self.context).ok().map(Input::Json),
            DECIDED_FROM_STRUCT => Some(Input::Struct(self.context)),
            _ => None,
        }
    }

    pub fn facts(&self) -> Result<Facts<'a>, BatchError> {
        Facts::decode(self.encoded_facts)
    }
}

impl<'a> Facts<'a> {
    pub fn decode(encoded: &'a [u8]) -> Result<Self, BatchError> {
        Self::read(&mut Reader(encoded)).ok_or(BatchError::Malformed)
    }

    fn read(facts: &mut Reader<'a>) -> Option<Self> {
        let (org, domain, kind) = (facts.text()?, facts.text()?, facts.byte()?);
        Some(Self {
            org,
            domain,
            action: facts.text()?,
            version: Version(facts.number()?),
            activation: Activation(facts.number()?),
            content_hash: ContentHash(facts.array()?),
            key_id: facts.text()?,
            stale: facts.byte()? != 0,
            verdict: match kind {
                REFUSED => Verdict::Refused { reason: facts.text()? },
                _ => Verdict::Decided {
                    status: *STATUSES.get(usize::from(facts.byte()?))?,
                    rule_id: facts.text()?,
                    missing: facts.texts()?,
                    failed_rules: facts.texts()?,
                    withheld: facts.texts()?,
                },
            },
        })
    }
}
