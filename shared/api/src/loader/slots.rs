//! Where loaded modules live, and which of them must go when there are too many.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use writ_bundle::{ContentHash, WorldId};
use writ_sandbox::Module;

use super::cached::Cached;
use super::summary::Summary;
use crate::clock::Moment;

/// A busy module's stamp is written at most this often, in nanoseconds, so that threads share it
/// without contending.
const STAMP_GRAIN: u64 = 1_000_000;
/// A module that has not been used for this long goes before any other, whoever it belongs to.
const IDLE: Duration = Duration::from_secs(600);

/// One bundle of one action. Versions that route the action to the same hash share the slot, so
/// an untouched action stays warm through an activation, and a hit always has the routed hash.
pub struct Slot {
    pub(super) world: WorldId,
    pub(super) action: String,
    pub(super) hash: ContentHash,
    pub(super) module: Arc<Cached<Module>>,
    pub(super) summary: Arc<Cached<Summary>>,
    used: AtomicU64,
}

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub modules: usize,
    pub bytes: usize,
}

/// Releases own their slots. This only finds them.
pub struct Slots {
    index: Mutex<HashMap<(WorldId, String, ContentHash), Weak<Slot>>>,
    most: Usage,
    /// By org, the memory that its load needs at its peak.
    reserved: Mutex<HashMap<String, usize>>,
}

/// Room for a load, until it is dropped.
pub(super) struct Reservation<'a>(&'a Slots, String);

impl Slot {
    pub(super) fn touch(&self, now: Moment) {
        if now.0.saturating_sub(self.used.load(Relaxed)) > STAMP_GRAIN {
            self.used.store(now.0, Relaxed);
        }
    }

    /// `None` if it holds nothing.
    fn usage(&self) -> Option<Usage> {
        let module = self.module.get().as_ref().map(|module| module.size());
        let bytes = module.unwrap_or(0) + self.summary.get().as_ref().map_or(0, |it| it.size);
        (bytes > 0).then_some(Usage { modules: module.is_some().into(), bytes })
    }
}

impl Slots {
    pub fn new(most: Usage) -> Self {
        Self { index: Mutex::default(), most, reserved: Mutex::default() }
    }

    pub fn find(&self, world: &WorldId, action: &str, hash: ContentHash) -> Arc<Slot> {
        let mut index = self.index.lock();
        let known = index.entry((world.clone(), action.to_owned(), hash)).or_default();
        known.upgrade().unwrap_or_else(|| {
            let (module, summary, used) = (Cached::empty(), Cached::empty(), AtomicU64::new(0));
            let (world, action) = (world.clone(), action.to_owned());
            let slot = Arc::new(Slot { world, action, hash, module, summary, used });
            *known = Arc::downgrade(&slot);
            slot
        })
    }

    /// Later releases get empty slots.
    pub fn forget_all(&self) {
        self.index.lock().clear();
    }

    pub fn usage(&self) -> Usage {
        self.loaded().iter().fold(Usage::default(), |sum, (_, usage)| sum.with(*usage))
    }

    /// An org has one load at a time. However large, it makes no more than half the cache go.
    pub(super) fn reserve(&self, org: String, bytes: usize) -> Reservation<'_> {
        self.reserved.lock().insert(org.clone(), bytes.min(self.most.bytes / 2));
        Reservation(self, org)
    }

    /// Unloads modules until the rest fit beside the loads under way, and says how many went. Idle
    /// ones go first, and then the least recently used of the org that holds most. The newest stays
    /// whatever its size, or it would be compiled again for each request.
    pub fn trim(&self) -> u64 {
        let (mut loaded, reserved) = (self.loaded(), self.reserved.lock().clone());
        let loading = |bytes| Usage { modules: 0, bytes };
        let all = loaded.iter().map(|(_, usage)| *usage);
        let mut total = all.fold(loading(reserved.values().sum()), Usage::with);
        let most = self.most;
        let fits = |total: Usage| total.modules <= most.modules && total.bytes <= most.bytes;
        if fits(total) {
            return 0;
        }
        loaded.sort_by_cached_key(|(slot, _)| Reverse(slot.used.load(Relaxed)));
        let mut orgs: HashMap<&str, (Usage, Vec<_>)> = HashMap::new();
        for (number, (slot, usage)) in loaded.iter().enumerate() {
            let org = slot.world.org();
            let unloaded = || (loading(reserved.get(org).copied().unwrap_or(0)), Vec::new());
            let (held, slots) = orgs.entry(org).or_insert_with(unloaded);
            *held = held.with(*usage);
            slots.extend((number > 0).then_some((slot, *usage)));
        }
        let (now, mut evicted) = (Moment::now(), 0);
        while !fits(total) {
            let is_too_many = total.modules > most.modules;
            let urgency = |(held, slots): &&mut (Usage, Vec<(&Arc<Slot>, Usage)>)| {
                let unused = now.since(Moment(slots.last()?.0.used.load(Relaxed)));
                let held = if is_too_many { held.modules } else { held.bytes };
                Some((Some(unused).filter(|unused| *unused > IDLE), held, unused))
            };
            let Some((held, slots)) = orgs.values_mut().max_by_key(urgency) else { break };
            let Some((slot, usage)) = slots.pop() else { break };
            slot.module.set(None);
            slot.summary.set(None);
            (*held, total) = (held.without(usage), total.without(usage));
            evicted += usage.modules as u64;
        }
        evicted
    }

    fn loaded(&self) -> Vec<(Arc<Slot>, Usage)> {
        let mut index = self.index.lock();
        index.retain(|_, slot| slot.strong_count() > 0);
        let sized = |slot: Arc<Slot>| slot.usage().map(|usage| (slot, usage));
        index.values().filter_map(Weak::upgrade).filter_map(sized).collect()
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.0.reserved.lock().remove(&self.1);
    }
}

impl Usage {
    fn with(self, more: Self) -> Self {
        Self { modules: self.modules + more.modules, bytes: self.bytes + more.bytes }
    }

    fn without(self, part: Self) -> Self {
        Self { modules: self.modules - part.modules, bytes: self.bytes - part.bytes }
    }
}
