//! Keeps a module's idle instances, so that a decision neither makes one nor waits for one.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use crate::instance::Instance;

const MAX_SLOTS: usize = 32;
/// For all of a module's idle instances but one.
const MAX_FURTHER_BYTES: usize = 16 << 20;

static SLOTS: LazyLock<usize> = LazyLock::new(|| {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_SLOTS))
});

thread_local! {
    static HOME_SLOT: usize = {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        THREADS.fetch_add(1, Ordering::Relaxed) % *SLOTS
    };
}

/// A cache line of its own, since each is mostly used by one core.
#[derive(Default)]
#[repr(align(64))]
struct Slot(Mutex<Option<Instance>>);

/// A thread looks in its home slot first and then in the others. So a module that is rarely used
/// has one instance however many threads there are, and a busy one has one for each.
pub(crate) struct Pool(Box<[Slot]>);

impl Pool {
    /// For instances that have at most `instance_bytes` each.
    pub fn new(instance_bytes: usize) -> Self {
        let slots = SLOTS.min(1 + MAX_FURTHER_BYTES / instance_bytes);
        Self((0..slots).map(|_| Slot::default()).collect())
    }

    /// Without its instances.
    pub fn size(&self) -> usize {
        size_of_val(&*self.0)
    }

    pub fn take(&self) -> Option<Instance> {
        self.slots().find_map(|slot| slot.0.try_lock()?.take())
    }

    /// Gives the instance back if no slot is free.
    pub fn keep(&self, instance: Instance) -> Option<Instance> {
        let free = self.slots().find_map(|slot| slot.0.try_lock().filter(|held| held.is_none()));
        match free {
            Some(mut slot) => slot.replace(instance),
            None => Some(instance),
        }
    }

    fn slots(&self) -> impl Iterator<Item = &Slot> {
        let (before, from_home) = self.0.split_at(HOME_SLOT.with(|home| self.0.len().min(*home)));
        from_home.iter().chain(before)
    }
}
