//! The places for calls in flight, and how many of them one org may hold.
//!
//! No org may hold more than [`GREED`] times what is still free (Choudhury and Hahne's dynamic
//! threshold). One that is alone gets nine tenths. As calls end, orgs that all want more come to
//! hold equal parts, with some left for a newcomer.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const GREED: usize = 9;

pub struct Places {
    taken: AtomicUsize,
    capacity: usize,
}

/// What one org holds.
#[derive(Default)]
pub(super) struct Share(AtomicUsize);

impl Places {
    pub(super) fn new(capacity: usize) -> Self {
        Self { taken: AtomicUsize::new(0), capacity }
    }

    /// Takes `places` for a call that already has `held`. An org's first place is never refused,
    /// and a call that is alone on the pod fits at any size.
    pub(super) fn take(&self, share: &Share, places: usize, held: usize) -> bool {
        let before = self.taken.fetch_add(places, Relaxed);
        let own = share.0.fetch_add(places, Relaxed) + places;
        let free = (self.capacity + 1).saturating_sub(before + places);
        let fits = own <= GREED * free || own == 1 || before == held;
        if !fits {
            self.give_back(share, places);
        }
        fits
    }

    /// Whether the places that a call holds could become `to`'s.
    pub(super) fn transfer(&self, from: &Share, to: &Share, places: usize) -> bool {
        let own = to.0.fetch_add(places, Relaxed) + places;
        let free = (self.capacity + 1).saturating_sub(self.taken());
        let fits = own <= GREED * free || own == places;
        if fits { from } else { to }.0.fetch_sub(places, Relaxed);
        fits
    }

    pub(super) fn give_back(&self, share: &Share, places: usize) {
        share.0.fetch_sub(places, Relaxed);
        self.taken.fetch_sub(places, Relaxed);
    }

    pub fn taken(&self) -> usize {
        self.taken.load(Relaxed)
    }
}
