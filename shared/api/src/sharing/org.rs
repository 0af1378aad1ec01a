//! One org's account with a pod: what it holds, and what it has lately used.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Capacity;
use super::gate::{Gate, Pass};
use super::places::Share;
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

/// An org's rules may take one part in this many of the request threads' time.
const PARTS: u32 = 8;
/// How far ahead of that it may get. It is about the longest that it can hold up another org.
const BURST: Duration = Duration::from_millis(8);
const WARNING_PAUSE: Duration = Duration::from_secs(60);

pub struct Org {
    /// As a message names it.
    name: String,
    pub(super) capacity: Arc<Capacity>,
    pub(super) places: Share,
    waiting: Gate,
    loading: Gate,
    /// An org has one load at a time, and one query.
    pub load_turn: tokio::sync::Mutex<()>,
    pub query_turn: tokio::sync::Mutex<()>,
    /// When its time on the request threads will have been paid off.
    in_debt_until: AtomicU64,
    /// Its place in the workers' order: how much of their time it has had.
    pub(super) served: AtomicU64,
    next_warning: AtomicU64,
}

impl Org {
    pub(super) fn new(name: String, capacity: Arc<Capacity>) -> Self {
        let (places, load_turn, query_turn) = Default::default();
        let (in_debt_until, served, next_warning) = Default::default();
        Self {
            name,
            waiting: Gate::new(capacity.max_in_flight.div_ceil(4)),
            loading: Gate::new(capacity.max_in_flight.div_ceil(2)),
            capacity,
            places,
            load_turn,
            query_turn,
            in_debt_until,
            served,
            next_warning,
        }
    }

    /// For a call that waits for an activation or for a card.
    pub fn wait(&self) -> Result<Pass<'_>, Refusal> {
        self.waiting.enter().ok_or_else(|| self.over("places for calls that wait"))
    }

    pub fn wait_for_load(&self) -> Result<Pass<'_>, Refusal> {
        self.loading.enter().ok_or_else(|| self.over("places for calls that wait for a module"))
    }

    pub(super) fn charge(&self, took: Duration, now: Moment) {
        let debt = took * PARTS / self.capacity.threads;
        let later = |until: u64| Some((Moment(until).max(now) + debt).0);
        let _ = self.in_debt_until.try_update(Relaxed, Relaxed, later);
    }

    /// Whether its calls must leave the request threads to others.
    pub(super) fn is_overdrawn(&self, now: Moment) -> bool {
        Moment(self.in_debt_until.load(Relaxed)) > now + BURST
    }

    /// The refusal for going over its share of `what`. No metric names an org, so the log does.
    pub(super) fn over(&self, what: &str) -> Refusal {
        let (name, now) = (&self.name, Moment::now());
        let renewed = |next| (Moment(next) <= now).then(|| (now + WARNING_PAUSE).0);
        if self.next_warning.try_update(Relaxed, Relaxed, renewed).is_ok() {
            tracing::warn!("{name} has used its share of {what}, and is being refused");
        }
        Reason::Overloaded.because(format_args!(
            "{name} has used its share of this pod's {what}; send less at once, or try another pod"
        ))
    }
}
