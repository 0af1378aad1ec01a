//! An approved version as a pod holds it: its route, and a slot for each action.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use writ_bundle::{ApprovedVersion, ContentHash, Version, WorldId};

use super::cached::Cached;
use super::slots::Slot;
use crate::refusal::Refusal;

pub struct Release {
    pub world: WorldId,
    pub version: Version,
    pub(super) routed: Arc<Cached<Routed>>,
}

/// A route whose signatures have been checked.
pub struct Routed {
    pub(super) hashes: BTreeMap<String, ContentHash>,
    /// Without a trusted signature, even modules that other versions have loaded are out of reach.
    pub(super) trusted: Result<Trusted, Refusal>,
}

pub(super) struct Trusted {
    pub approved: Arc<ApprovedVersion>,
    pub slots: HashMap<String, Arc<Slot>>,
}

impl Release {
    pub fn new(world: WorldId, version: Version) -> Arc<Self> {
        Arc::new(Self { world, version, routed: Cached::empty() })
    }

    /// The actions whose modules are in memory.
    pub fn loaded_actions(&self) -> Vec<String> {
        let routed = self.routed.get();
        let trusted = routed.iter().flat_map(|routed| &routed.trusted);
        let slots = trusted.flat_map(|trusted| trusted.slots.values());
        slots.filter(|slot| slot.module.get().is_some()).map(|slot| slot.action.clone()).collect()
    }

    /// The hash that the routing names, trusted or not.
    pub fn routed_hash(&self, action: &str) -> Option<ContentHash> {
        self.routed.get().as_ref()?.hashes.get(action).copied()
    }
}

impl Routed {
    pub(super) fn trusted(&self) -> Result<&Trusted, Refusal> {
        self.trusted.as_ref().map_err(Refusal::clone)
    }
}
