//! Which folders are broken, told by log and metric.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use metrics::{
    Counter, Gauge, counter, describe_counter, describe_gauge, describe_histogram, gauge,
};

const PUBLISHES: &str = "writ_uploader_publishes_total";

pub struct Status {
    faults: BTreeMap<PathBuf, String>,
    watched: Gauge,
    broken: Gauge,
    pub published: Counter,
    pub unchanged: Counter,
    pub failed: Counter,
}

impl Status {
    pub fn new() -> Self {
        describe_gauge!("writ_uploader_worlds", "Worlds that the uploader's folders hold.");
        describe_gauge!("writ_uploader_broken_worlds", "Folders that cannot be published.");
        describe_counter!(PUBLISHES, "Attempts to publish a folder, by result.");
        describe_counter!("writ_source_reports_total", "Source reports that were asked for.");
        describe_histogram!("writ_source_build_seconds", "Time to compile and test a world.");
        let [published, unchanged, failed] =
            ["published", "unchanged", "failed"].map(|it| counter!(PUBLISHES, "result" => it));
        Self {
            faults: BTreeMap::new(),
            watched: gauge!("writ_uploader_worlds"),
            broken: gauge!("writ_uploader_broken_worlds"),
            published,
            unchanged,
            failed,
        }
    }

    /// Logs a fault once, however often it is seen.
    pub fn broken(&mut self, folder: &Path, fault: &str) {
        if self.faults.insert(folder.to_owned(), fault.to_owned()).as_deref() != Some(fault) {
            tracing::error!(folder = %folder.display(), fault, "a world cannot be published");
        }
    }

    pub fn sound(&mut self, folder: &Path) {
        if self.faults.remove(folder).is_some() {
            tracing::info!(folder = %folder.display(), "a broken world is mended");
        }
    }

    /// Forgets the folders that are gone, and sets the gauges.
    pub fn refresh(&mut self, worlds: usize, exists: impl Fn(&Path) -> bool) {
        self.faults.retain(|folder, _| exists(folder));
        self.watched.set(worlds as f64);
        self.broken.set(self.faults.len() as f64);
    }

    pub fn faults(&self) -> &BTreeMap<PathBuf, String> {
        &self.faults
    }
}
