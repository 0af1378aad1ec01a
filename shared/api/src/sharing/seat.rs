//! What one call holds of its org's share, and where it runs.
//!
//! A call begins on a request thread, where a plain decision costs least, and may do only a little
//! there. One that needs more moves to the [`Workers`](super::Workers), which take orgs in turn.

use std::sync::Arc;
use std::time::Duration;

use writ_sandbox::FUEL;

use super::Org;
use super::stopwatch::lap;
use super::workers::{is_turn_of, move_to_workers};
use crate::clock::Moment;
use crate::refusal::Refusal;

/// A call takes one more place for each of these, which bounds the memory of calls in flight.
const BYTES_IN_A_PLACE: usize = 128 << 10;
/// The fuel of one decision on a request thread, or in another org's turn.
const QUICK_FUEL: u64 = 250_000;
/// A larger request is parsed by a worker.
const QUICK_BYTES: usize = 32 << 10;
/// How long a call of many steps may go on there.
const QUICK_TIME: Duration = Duration::from_micros(250);
/// And how long it may keep a worker before another call gets a turn.
const TIME_SLICE: Duration = Duration::from_millis(1);
/// A call that takes less than moving it would is not charged.
const FREE_TIME: Duration = Duration::from_micros(25);

pub struct Seat {
    org: Arc<Org>,
    places: usize,
    bytes: usize,
    /// When its turn on a worker began. `None` on a request thread.
    turn: Option<Moment>,
    /// Its work on the request threads.
    took: Duration,
}

impl Seat {
    pub fn take(org: Arc<Org>) -> Result<Self, Refusal> {
        let mut seat = Self { org, places: 0, bytes: 0, turn: None, took: Duration::ZERO };
        seat.hold(0).map(|()| seat)
    }

    pub fn org(&self) -> &Arc<Org> {
        &self.org
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Says how many bytes the call now holds in all.
    pub fn hold(&mut self, bytes: usize) -> Result<(), Refusal> {
        let (all, share) = (&self.org.capacity.places, &self.org.places);
        let places = 1 + bytes / BYTES_IN_A_PLACE;
        if places < self.places {
            all.give_back(share, self.places - places);
        } else if places > self.places && !all.take(share, places - self.places, self.places) {
            return Err(self.org.over("places for calls"));
        }
        (self.places, self.bytes) = (places, bytes);
        Ok(())
    }

    /// Makes the call `org`'s, once a key for all orgs has said whom it asks for.
    pub fn join(&mut self, org: &Arc<Org>) -> Result<(), Refusal> {
        if Arc::ptr_eq(&self.org, org) {
            return Ok(());
        }
        if !org.capacity.places.transfer(&self.org.places, &org.places, self.places) {
            return Err(org.over("places for calls"));
        }
        self.org = org.clone();
        Ok(())
    }

    /// The fuel for a decision that begins now.
    pub fn fuel(&self) -> u64 {
        if self.turn.is_some() && is_turn_of(&self.org) { FUEL } else { QUICK_FUEL }
    }

    /// Whether the call must [`give_way`](Self::give_way) before it does more.
    pub fn must_give_way(&self, now: Moment) -> bool {
        match self.turn {
            Some(began) => now.since(began) > TIME_SLICE,
            None => self.took > QUICK_TIME || self.org.is_overdrawn(now),
        }
    }

    /// Moves to the workers, unless what the call holds may be read where it is.
    pub async fn before_reading(&mut self, now: Moment) -> Result<(), Refusal> {
        if self.turn.is_none() && (self.bytes > QUICK_BYTES || self.must_give_way(now)) {
            Box::pin(self.give_way()).await?;
        }
        Ok(())
    }

    /// Waits for its org's next turn on a worker. Only the wait for a first turn is limited, so
    /// that work is not begun and then thrown away.
    pub async fn give_way(&mut self) -> Result<(), Refusal> {
        let queued = self.charge();
        move_to_workers(&self.org).await;
        let now = Moment::now();
        if self.turn.replace(now).is_none() && now.since(queued) > self.org.capacity.max_queue_delay
        {
            return Err(self.org.over("CPU time"));
        }
        Ok(())
    }

    /// Charges its org for what the call has done on a request thread so far. Returns the time.
    pub fn charge(&mut self) -> Moment {
        let now = Moment::now();
        if self.turn.is_none() {
            let took = lap(now);
            self.took += took;
            if self.took > FREE_TIME {
                self.org.charge(took, now);
            }
        }
        now
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.charge();
        self.org.capacity.places.give_back(&self.org.places, self.places);
    }
}
