//! A count of work in progress, which turns work away at its limit instead of queueing it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

    pub fn enter(&self) -> Option<Pass<'_>> {
        let (before, pass) = (self.inside.fetch_add(1, Relaxed), Pass(self));
        (before < self.capacity).then_some(pass)
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        self.0.inside.fetch_sub(1, Relaxed);
    }
}
