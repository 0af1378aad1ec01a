//! Bounds work that would otherwise grow as the product of two parts of the input. It counts steps
//! and not time, so a world fares the same on every machine.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// A number of steps, shared by all the work on one world.
#[derive(Debug, Default)]
pub(crate) struct Allowance<const STEPS: usize>(AtomicUsize);

impl<const STEPS: usize> Allowance<STEPS> {
    /// Whether there was room for these steps. Once there was not, there is none for any.
    pub fn spend(&self, steps: usize) -> bool {
        let spent = self.0.load(Relaxed).saturating_add(steps);
        self.0.store(spent, Relaxed);
        spent <= STEPS
    }

    pub fn is_spent(&self) -> bool {
        self.0.load(Relaxed) > STEPS
    }
}
