//! A histogram of latencies that can be added to another without loss.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Each doubling has 2^4 buckets, so a bucket's middle is within 1/32 of all that it holds.
const PRECISION_BITS: u32 = 4;

/// Counts by bucket. The buckets' numbers are stored, so their meaning must not change.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Latencies(BTreeMap<u16, u64>);

/// Null before the first decision.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Percentiles {
    pub p50_seconds: Option<f64>,
    pub p95_seconds: Option<f64>,
    pub p99_seconds: Option<f64>,
}

impl Latencies {
    pub fn record(&mut self, nanoseconds: u64) {
        let shift = (nanoseconds | 1).ilog2().saturating_sub(PRECISION_BITS);
        let bucket = (shift << PRECISION_BITS) as u16 + (nanoseconds >> shift) as u16;
        *self.0.entry(bucket).or_default() += 1;
    }

    pub fn merge(&mut self, other: Self) {
        super::tally::add_counts(&mut self.0, other.0);
    }

    pub fn percentiles(&self) -> Percentiles {
        let [p50_seconds, p95_seconds, p99_seconds] = [50, 95, 99].map(|p| self.percentile(p));
        Percentiles { p50_seconds, p95_seconds, p99_seconds }
    }

    /// By nearest rank.
    fn percentile(&self, percent: u64) -> Option<f64> {
        let rank = (self.0.values().sum::<u64>() * percent).div_ceil(100);
        let mut seen = 0;
        let (bucket, _) = self.0.iter().find(|(_, count)| {
            seen += *count;
            seen >= rank
        })?;
        let shift = (bucket >> PRECISION_BITS).saturating_sub(1);
        let leading = bucket - (shift << PRECISION_BITS);
        Some((f64::from(leading) + 0.5) * 2_f64.powi(shift.into()) / 1e9)
    }
}
