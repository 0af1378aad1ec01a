//! An approved version as a pod holds it: its route, and a slot for each action.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use writ_bundle::{ApprovedVersion, ContentHash, Version, WorldId};

use super::cached::Cached;
use super::slots::Slot;
use crate::refusal::{Reason, Refusal};
use crate::sharing::Org;

pub struct Release {
    pub world: WorldId,
    pub version: Version,
    pub org: Arc<Org>,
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
    pub fn new(world: WorldId, version: Version, org: Arc<Org>) -> Arc<Self> {
        Arc::new(Self { world, version, org, routed: Cached::empty() })
    }

    /// The actions whose modules are in memory.
    pub fn loaded_actions(&self) -> Vec<String> {
        let routed = self.routed.get();
        let trusted = routed.iter().flat_map(|routed| &routed.trusted);
        let slots = trusted.flat_map(|trusted| trusted.slots.values());
        slots.filter(|slot| slot.module.get().is_some()).map(|slot| slot.action.clone()).collect()
    }

    /// The actions whose bundles were missing or corrupt when last loaded, and which of the two.
    pub fn broken_actions(&self) -> BTreeMap<String, Reason> {
        let routed = self.routed.get();
        let trusted = routed.iter().flat_map(|routed| &routed.trusted);
        let slots = trusted.flat_map(|trusted| trusted.slots.values());
        let broken = |slot: &Arc<Slot>| {
            let reason = slot.module.last_failure().filter(|reason| reason.is_integrity())?;
            Some((slot.action.clone(), reason))
        };
        slots.filter_map(broken).collect()
    }

    /// The integrity refusal that its requests are known to get, or those of one of its actions.
    pub fn fault(&self) -> Option<Reason> {
        let untrusted = self.routed.get().as_ref()?.trusted.as_ref().err().map(|it| it.reason);
        untrusted.or_else(|| self.broken_actions().into_values().next())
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
