//! The last part of the log's buffer, which orgs share, so that one that fills the rest does not
//! get the others refused.

use std::collections::HashMap;
use std::mem::take;
use std::time::{Duration, Instant};

/// An org that has logged nothing for this long is taken to have stopped asking.
const QUIET: Duration = Duration::from_secs(10);

/// What each org has put in since the rest was last full.
#[derive(Default)]
pub(super) struct Reserve(HashMap<String, Part>);

#[derive(Default)]
struct Part {
    /// Bytes that have been cut into batches, as they were packed.
    packed: usize,
    /// Bytes of the batch that is being packed, and of the one that is being filled.
    cut: usize,
    fresh: usize,
    /// When its last record came. `None` if that was refused.
    taken: Option<Instant>,
}

impl Reserve {
    /// An org may have as much as it leaves free.
    pub fn take(&mut self, org: &str, bytes: usize, free: usize) -> bool {
        let part = self.0.entry(org.to_owned()).or_default();
        let fits = part.packed + part.cut + part.fresh + bytes <= free.saturating_sub(bytes);
        part.fresh += if fits { bytes } else { 0 };
        part.taken = fits.then(Instant::now);
        fits
    }

    pub fn cut(&mut self) {
        self.0.values_mut().for_each(|part| part.cut += take(&mut part.fresh));
    }

    /// What was cut has been packed into `bytes`. Any one org may account for all of them.
    pub fn packed(&mut self, bytes: usize) {
        self.0.values_mut().for_each(|part| part.packed += take(&mut part.cut).min(bytes));
    }

    /// Whether an org is being refused, and none is being served.
    pub fn refuses_all(&self) -> bool {
        let mut taken = self.0.values().map(|part| part.taken);
        taken.clone().any(|taken| taken.is_none())
            && taken.all(|taken| taken.is_none_or(|at| at.elapsed() > QUIET))
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
