//! A token bucket in one atomic. It is our own because a token must be given back when the second
//! of two buckets refuses.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use writ_platform::limits::Rate;

use crate::clock::Moment;

pub struct Bucket {
    rate: Rate,
    /// Nanoseconds in which one token comes back, and in which all do.
    token: u64,
    depth: u64,
    /// When the bucket will be full if nothing more is taken.
    full_at: AtomicU64,
}

impl Bucket {
    /// It starts full.
    pub fn new(rate: Rate) -> Self {
        let token = ((1e9 / rate.per_second).round() as u64).max(1);
        let depth = token.saturating_mul(rate.burst.unsigned_abs());
        Self { rate, token, depth, full_at: AtomicU64::new(0) }
    }

    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// Takes a token, or says how long it is until there is one.
    pub fn take(&self, now: Moment) -> Result<(), Duration> {
        let after_taking = |full_at: u64| full_at.max(now.0).saturating_add(self.token);
        let shortfall = |full_at| (after_taking(full_at) - now.0).saturating_sub(self.depth);
        let take = |full_at| (shortfall(full_at) == 0).then(|| after_taking(full_at));
        let taken = self.full_at.try_update(Relaxed, Relaxed, take);
        taken.map(drop).map_err(|full_at| Duration::from_nanos(shortfall(full_at)))
    }

    pub fn give_back(&self) {
        self.full_at.fetch_sub(self.token, Relaxed);
    }
}
