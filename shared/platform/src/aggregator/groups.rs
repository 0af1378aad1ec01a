//! The work that is done for each record: one look-up by the bytes of its facts, and a few
//! additions. Facts are parsed, and names copied, once for each group.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use chrono::DateTime;

use crate::cards::Latencies;
use crate::cards::tally::{ActionTally, Tallies, Tally};
use crate::clusters::{Failures, Occurrences, causes_of};
use crate::log::{Batch, BatchError, Entry, Facts};

pub struct Groups {
    window_nanos: i64,
    by_facts: HashMap<Box<[u8]>, Group>,
}

struct Group {
    count: u64,
    first_nanos: i64,
    last_nanos: i64,
    latencies: Latencies,
    /// By the window's start. Absent unless these records are failures.
    windows: Option<BTreeMap<i64, Occurrences>>,
}

impl Groups {
    pub fn new(cluster_window: Duration) -> Self {
        let window_micros = i64::try_from(cluster_window.as_micros()).unwrap_or(i64::MAX).max(1);
        Self { window_nanos: window_micros.saturating_mul(1000), by_facts: HashMap::new() }
    }

    /// Returns how many records the batch holds.
    pub fn add(&mut self, batch: &Batch) -> Result<usize, BatchError> {
        let unpacked = batch.unpack()?;
        let entries = unpacked.entries()?;
        for entry in &entries {
            if let Some(group) = self.by_facts.get_mut(entry.encoded_facts) {
                group.add(entry, self.window_nanos);
            } else {
                let mut group = Group::new(&entry.facts()?);
                group.add(entry, self.window_nanos);
                self.by_facts.insert(entry.encoded_facts.into(), group);
            }
        }
        Ok(entries.len())
    }

    pub(super) fn finish(self) -> (Tallies, Failures) {
        let (mut tallies, mut failures) = (Tallies::new(), Failures::default());
        for (encoded, group) in self.by_facts {
            // They were parsed once already, when the group was made.
            let Ok(facts) = Facts::decode(&encoded) else { continue };
            for (start, occurrences) in group.windows.iter().flatten() {
                failures.add(&facts, *start..start.saturating_add(self.window_nanos), occurrences);
            }
            let key = (facts.org.to_owned(), facts.domain.to_owned(), facts.version.to_sql());
            let action = ActionTally::of(&facts.verdict, group.count);
            tallies.entry(key).or_default().merge(Tally {
                first_at: Some(DateTime::from_timestamp_nanos(group.first_nanos)),
                last_at: Some(DateTime::from_timestamp_nanos(group.last_nanos)),
                actions: [(facts.action.to_owned(), action)].into(),
                latencies: group.latencies,
            });
        }
        (tallies, failures)
    }
}

impl Group {
    fn new(facts: &Facts<'_>) -> Self {
        Self {
            count: 0,
            first_nanos: i64::MAX,
            last_nanos: i64::MIN,
            latencies: Latencies::default(),
            windows: (!causes_of(&facts.verdict).is_empty()).then(BTreeMap::new),
        }
    }

    fn add(&mut self, entry: &Entry<'_>, window_nanos: i64) {
        self.count += 1;
        self.first_nanos = self.first_nanos.min(entry.time_nanos);
        self.last_nanos = self.last_nanos.max(entry.time_nanos);
        if !entry.is_refusal() {
            self.latencies.record(entry.latency_nanos);
        }
        if let Some(windows) = &mut self.windows {
            let start = entry.time_nanos.saturating_sub(entry.time_nanos.rem_euclid(window_nanos));
            windows.entry(start).or_default().add(entry);
        }
    }
}
