//! Every world and the standing of each of its versions, so that a made-up name costs no query.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use writ_bundle::{Activation, Version, WorldId};
use writ_platform::changes::{Standing, WorldChange};

use super::marks::Marks;
use crate::loader::{Loader, Release};
use crate::refusal::{Reason, Refusal};
use crate::sharing::Org;

/// By org, then by domain.
#[derive(Clone, Default)]
pub struct Worlds(HashMap<String, Arc<HashMap<String, Arc<World>>>>);

#[derive(Clone)]
pub struct World {
    pub id: WorldId,
    pub org: Arc<Org>,
    pub active: Option<(Version, Activation)>,
    pub marks: Marks,
    versions: BTreeMap<Version, Entry>,
}

#[derive(Clone)]
enum Entry {
    Unapproved,
    Approved(Arc<Release>),
    /// It holds no release, so modules that no other version shares are freed.
    Revoked,
}

impl Worlds {
    pub fn get(&self, org: &str, domain: &str) -> Option<&World> {
        self.0.get(org)?.get(domain).map(Arc::as_ref)
    }

    pub fn active_releases(&self) -> impl Iterator<Item = &Arc<Release>> {
        self.0.values().flat_map(|domains| domains.values()).filter_map(|it| it.active_release())
    }

    /// The activation that is in force. 0 where there is none.
    pub fn activation(&self, org: &str, domain: &str) -> u64 {
        self.get(org, domain).and_then(|world| world.active).map_or(0, |(_, number)| number.0)
    }

    /// A version that changed gets a new release. So a fill that was under way lands in the old
    /// one, which no later request sees.
    pub fn apply(&mut self, id: &WorldId, change: &WorldChange, loader: &Loader) {
        let domains = Arc::make_mut(self.0.entry(id.org().to_owned()).or_default());
        let unknown = || {
            Arc::new(World {
                id: id.clone(),
                org: loader.orgs.org(id.org()),
                active: None,
                marks: Marks::default(),
                versions: BTreeMap::new(),
            })
        };
        let world = Arc::make_mut(domains.entry(id.domain().to_owned()).or_insert_with(unknown));
        for &(version, standing) in &change.versions {
            let entry = standing.map(|standing| match standing {
                Standing::Unapproved => Entry::Unapproved,
                Standing::Approved => {
                    Entry::Approved(Release::new(id.clone(), version, world.org.clone()))
                }
                Standing::Revoked => Entry::Revoked,
            });
            match entry {
                Some(entry) => world.versions.insert(version, entry),
                None => world.versions.remove(&version),
            };
        }
        change.marks.iter().for_each(|(version, marks)| world.marks.add(*version, marks));
        world.active = change.active.as_ref().map(|active| (active.version, active.activation));
        let route = change.active.as_ref().and_then(|active| active.route.as_ref());
        if let (Some(release), Some(route)) = (world.active_release(), route) {
            loader.offer_route(release, route);
        }
    }
}

impl World {
    pub fn release(&self, version: Version) -> Result<&Arc<Release>, Refusal> {
        let id = &self.id;
        match self.versions.get(&version) {
            Some(Entry::Approved(release)) => Ok(release),
            Some(Entry::Unapproved) => Err(Reason::VersionNotApproved.because(format_args!(
                "{id} version {version} is not approved; run: writ approve {id} {version}"
            ))),
            Some(Entry::Revoked) => Err(Reason::VersionRevoked.because(format_args!(
                "{id} version {version} is revoked; see: writ versions {id}"
            ))),
            None => Err(Reason::VersionNotFound
                .because(format_args!("{id} has no version {version}; see: writ versions {id}"))),
        }
    }

    pub fn active_release(&self) -> Option<&Arc<Release>> {
        self.release(self.active?.0).ok()
    }
}
