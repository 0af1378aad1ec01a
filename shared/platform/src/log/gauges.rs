//! The log writer's metrics. They move once for each batch, never for each decision.

use std::time::Duration;

use metrics::{
    Counter, Gauge, Histogram, counter, describe_counter, describe_gauge, describe_histogram,
    gauge, histogram,
};

use super::Header;

pub(super) struct Gauges {
    pub buffer_bytes: Gauge,
    pub write_errors: Counter,
    pub conflicts: Counter,
    batches: Counter,
    records: Counter,
    bytes: Counter,
    write_seconds: Histogram,
}

impl Gauges {
    pub fn new(capacity: usize) -> Self {
        describe_gauge!("writ_log_buffer_bytes", "Decision log that is not yet committed");
        describe_gauge!("writ_log_buffer_capacity_bytes", "The size at which the pod refuses");
        describe_counter!("writ_log_write_errors_total", "Writes of the log that were retried");
        describe_counter!("writ_log_conflicts_total", "Chains that something else had written to");
        describe_counter!("writ_log_batches_total", "Batches of the decision log committed");
        describe_counter!("writ_log_records_total", "Decisions and refusals committed to the log");
        describe_counter!("writ_log_written_bytes_total", "Compressed decision log committed");
        describe_histogram!("writ_log_write_seconds", "Time to commit a batch, with its retries");
        gauge!("writ_log_buffer_capacity_bytes").set(capacity as f64);
        Self {
            buffer_bytes: gauge!("writ_log_buffer_bytes"),
            write_errors: counter!("writ_log_write_errors_total"),
            conflicts: counter!("writ_log_conflicts_total"),
            batches: counter!("writ_log_batches_total"),
            records: counter!("writ_log_records_total"),
            bytes: counter!("writ_log_written_bytes_total"),
            write_seconds: histogram!("writ_log_write_seconds"),
        }
    }

    pub fn committed(&self, header: &Header, bytes: usize, took: Duration) {
        self.batches.increment(1);
        self.records.increment((header.decisions + header.refusals).cast_unsigned());
        self.bytes.increment(bytes as u64);
        self.write_seconds.record(took);
    }
}
