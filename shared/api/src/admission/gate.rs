//! A count of work in progress, which turns work away at its limit instead of queueing it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::refusal::Refusal;

pub struct Gate {
    inside: AtomicUsize,
    capacity: usize,
}

/// One place inside a gate, until it is dropped.
pub struct Pass<'a>(&'a Gate);

impl Gate {
    pub fn new(capacity: usize) -> Self {
        Self { inside: AtomicUsize::new(0), capacity }
    }

    pub fn enter(&self) -> Result<Pass<'_>, Refusal> {
        if self.take(1, 0) { Ok(Pass(self)) } else { Err(Refusal::overloaded()) }
    }

    /// Takes `places` for one who already has `held`. Alone inside, any size fits.
    pub fn take(&self, places: usize, held: usize) -> bool {
        let before = self.inside.fetch_add(places, Relaxed);
        let fits = before + places <= self.capacity || before == held;
        if !fits {
            self.give_back(places);
        }
        fits
    }

    pub fn give_back(&self, places: usize) {
        self.inside.fetch_sub(places, Relaxed);
    }

    pub fn inside(&self) -> usize {
        self.inside.load(Relaxed)
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        self.0.give_back(1);
    }
}
