//! Where loaded modules live, and which of them must go when there are too many.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use serde_json::{Map, Value};
use writ_bundle::{ContentHash, WorldId};
use writ_sandbox::Module;

use super::cached::Cached;
use crate::clock::Moment;

/// A busy module's stamp is written at most this often, in nanoseconds, so that threads share it
/// without contending.
const STAMP_GRAIN: u64 = 1_000_000;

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

/// What `ListActions` says of an action.
#[derive(Clone, serde::Serialize)]
pub struct Summary {
    pub name: String,
    pub description: String,
    pub context_schema: Map<String, Value>,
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
}

impl Slot {
    pub(super) fn touch(&self, now: Moment) {
        if now.0.saturating_sub(self.used.load(Relaxed)) > STAMP_GRAIN {
            self.used.store(now.0, Relaxed);
        }
    }
}

impl Slots {
    pub fn new(most: Usage) -> Self {
        Self { index: Mutex::default(), most }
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
        usage_of(&self.loaded())
    }

    /// Unloads the least recently used modules until the rest fit, and says how many went. The
    /// newest stays whatever its size, or it would be compiled again for each request.
    pub fn trim(&self) -> u64 {
        let mut loaded = self.loaded();
        let mut usage = usage_of(&loaded);
        let fits = |usage: Usage| {
            usage.modules <= 1
                || (usage.modules <= self.most.modules && usage.bytes <= self.most.bytes)
        };
        if fits(usage) {
            return 0;
        }
        loaded.sort_by_cached_key(|(slot, _)| slot.used.load(Relaxed));
        let mut evicted = 0;
        for (slot, size) in loaded {
            if fits(usage) {
                break;
            }
            slot.module.set(None);
            usage = Usage { modules: usage.modules - 1, bytes: usage.bytes - size };
            evicted += 1;
        }
        evicted
    }

    /// Each slot that holds a module, with its size.
    fn loaded(&self) -> Vec<(Arc<Slot>, usize)> {
        let mut index = self.index.lock();
        index.retain(|_, slot| slot.strong_count() > 0);
        let sized = |slot: Arc<Slot>| {
            let size = slot.module.get().as_ref()?.size();
            Some((slot, size))
        };
        index.values().filter_map(Weak::upgrade).filter_map(sized).collect()
    }
}

fn usage_of(loaded: &[(Arc<Slot>, usize)]) -> Usage {
    Usage { modules: loaded.len(), bytes: loaded.iter().map(|(_, size)| size).sum() }
}
