//! A soak's daemons use no more at the end than they did once they were warm.

use std::collections::BTreeMap;

use super::{Promise, Report};
use crate::history::{Event, History, Usage};

type Measure = fn(&Usage) -> u64;

/// Each with the growth that is put down to chance, besides a tenth.
const MEASURES: [(&str, Measure, u64); 3] = [
    ("resident KiB", |usage| usage.resident_kib, 4096),
    ("descriptors", |usage| usage.descriptors, 3),
    ("connections", |usage| usage.connections, 3),
];

/// Compares the median of the last quarter of the run with that of the second.
pub fn is_flat(history: &History, report: &mut Report) {
    let mut by_daemon: BTreeMap<&str, Vec<&Usage>> = BTreeMap::new();
    for (_, event) in history.events() {
        if let Event::Usage(usage) = event {
            by_daemon.entry(&usage.daemon).or_default().push(usage);
        }
    }
    report.check(Promise::Flat, !by_daemon.is_empty(), || "a soak needs /proc".to_owned());
    for (daemon, samples) in by_daemon {
        for (name, measure, slack) in MEASURES {
            let [warm, last] = [2, 4].map(|quarter| {
                let part = &samples[samples.len() * (quarter - 1) / 4..samples.len() * quarter / 4];
                let median = median(part.iter().map(|usage| measure(usage)).collect());
                report.count(&format!("{daemon}: {name} in quarter {quarter}"), median as usize);
                median
            });
            report.check(Promise::Flat, last <= warm + warm / 10 + slack, || {
                format!("{daemon} went from {warm} to {last} {name}")
            });
        }
    }
}

fn median(mut values: Vec<u64>) -> u64 {
    values.sort_unstable();
    values.get(values.len() / 2).copied().unwrap_or(0)
}
