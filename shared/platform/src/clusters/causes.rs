//! Which records are failures, and what is gathered about each cause before it is stored.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use chrono::{DateTime, Utc};
use serde::Serialize;
use writ_bundle::Version;
use writ_contracts::platform::FailureCause;

use crate::log::{DecisionId, Entry, Facts, Verdict};

pub(super) const SAMPLES: usize = 5;
/// Keeps a cause within what an index entry can hold.
const MAX_NAME_CHARS: usize = 256;

/// A record that is no failure has none.
pub fn causes_of(verdict: &Verdict<'_>) -> BTreeSet<FailureCause> {
    let cause = |kind: &str, name: &str| FailureCause {
        kind: kind.to_owned(),
        name: name.chars().take(MAX_NAME_CHARS).collect(),
    };
    match verdict {
        Verdict::Refused { reason } => [cause("refusal", reason)].into(),
        Verdict::Decided { missing, failed_rules, .. } => {
            let missing = missing.iter().map(|path| cause("missing_attribute", path));
            missing.chain(failed_rules.iter().map(|id| cause("failing_rule", id))).collect()
        }
    }
}

/// Failures with the same facts in one window.
#[derive(Default)]
pub struct Occurrences {
    count: u64,
    nanos: Option<(i64, i64)>,
    samples: Vec<DecisionId>,
}

impl Occurrences {
    pub fn add(&mut self, entry: &Entry<'_>) {
        let (first, last) = self.nanos.unwrap_or((i64::MAX, i64::MIN));
        self.nanos = Some((first.min(entry.time_nanos), last.max(entry.time_nanos)));
        self.count += 1;
        if self.samples.len() < SAMPLES {
            self.samples.push(entry.id);
        }
    }
}

/// One cause in one window. The fields are named as the columns of `platform.failure_clusters`.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Window {
    org: String,
    domain: String,
    action: String,
    cause_kind: String,
    cause_name: String,
    window_start: DateTime<Utc>,
    window_end: DateTime<Utc>,
}

#[derive(Serialize)]
struct Seen {
    count: u64,
    first_seen_at: DateTime<Utc>,
    first_version: Version,
    last_seen_at: DateTime<Utc>,
    sample_decision_ids: Vec<DecisionId>,
}

#[derive(Default)]
pub struct Failures(BTreeMap<Window, Seen>);

impl Failures {
    pub fn add(&mut self, facts: &Facts<'_>, window_nanos: Range<i64>, more: &Occurrences) {
        let Some((first, last)) = more.nanos else { return };
        let [first, last, window_start, window_end] =
            [first, last, window_nanos.start, window_nanos.end].map(DateTime::from_timestamp_nanos);
        for FailureCause { kind, name } in causes_of(&facts.verdict) {
            let window = Window {
                org: facts.org.to_owned(),
                domain: facts.domain.to_owned(),
                action: facts.action.to_owned(),
                cause_kind: kind,
                cause_name: name,
                window_start,
                window_end,
            };
            let seen = self.0.entry(window).or_insert(Seen {
                count: 0,
                first_seen_at: first,
                first_version: facts.version,
                last_seen_at: last,
                sample_decision_ids: Vec::new(),
            });
            seen.count += more.count;
            (seen.first_seen_at, seen.first_version) =
                (seen.first_seen_at, seen.first_version).min((first, facts.version));
            seen.last_seen_at = seen.last_seen_at.max(last);
            seen.sample_decision_ids.extend(&more.samples);
            seen.sample_decision_ids.truncate(SAMPLES);
        }
    }

    pub(super) fn rows(&self) -> Vec<impl Serialize> {
        #[derive(Serialize)]
        struct Row<'a> {
            #[serde(flatten)]
            window: &'a Window,
            #[serde(flatten)]
            seen: &'a Seen,
        }
        self.0.iter().map(|(window, seen)| Row { window, seen }).collect()
    }
}
