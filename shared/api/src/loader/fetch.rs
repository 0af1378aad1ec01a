//! The cold path: from disk or Postgres, through the checks, into the sandbox.

use std::fmt::Display;
use std::sync::Arc;

use writ_bundle::{ApprovedVersion, ContentHash, Statement, VerifiedBundle, Version, WorldId};
use writ_daemon::STATEMENT_DEADLINE;
use writ_platform::routing::{Route, read_route};
use writ_sandbox::Module;
use writ_store::{FetchError, Tier};

use super::Loader;
use super::release::{Routed, Trusted};
use super::slots::{Slot, Summary};
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

impl Loader {
    pub(super) fn check_route(&self, world: &WorldId, version: Version, route: Route) -> Routed {
        let statement = Statement { world, version, actions: &route.actions };
        let slot = |(action, hash): (&String, &ContentHash)| {
            (action.clone(), self.slots.find(world, action, *hash))
        };
        let trusted = match ApprovedVersion::check(&statement, &route.approvals, &self.trusted) {
            Ok(approved) => Ok(Trusted {
                slots: approved.actions().iter().map(slot).collect(),
                approved: Arc::new(approved),
            }),
            Err(cause) => Err(Reason::ApprovalInvalid.because(format_args!(
                "{world} version {version} cannot be run as it is routed: {cause}; compare the \
                 pod's --trusted-keys with: writ versions {world}"
            ))),
        };
        Routed { hashes: route.actions, trusted }
    }

    pub(super) async fn fetch_route(
        self: Arc<Self>,
        world: WorldId,
        version: Version,
    ) -> Result<Routed, Refusal> {
        let read = writ_daemon::within(&self.pool, STATEMENT_DEADLINE, async |connection| {
            read_route(connection, &world, version).await
        });
        match read.await.map_err(Refusal::database)? {
            Some(route) => Ok(self.check_route(&world, version, route)),
            None => Err(Reason::VersionNotFound.because(format_args!(
                "the routing of {world} version {version} is gone; run: writ resync {world}"
            ))),
        }
    }

    pub(super) async fn fetch_module(
        self: Arc<Self>,
        approved: Arc<ApprovedVersion>,
        slot: Arc<Slot>,
    ) -> Result<Module, Refusal> {
        let loader = self.clone();
        let compile = move |bundle| {
            let started = Moment::now();
            let module = loader.sandbox.load(bundle).map_err(|error| error.to_string());
            loader.metrics.compile_time.record(started.elapsed());
            module
        };
        let module = self.with_bundle(approved, &slot, compile).await?;
        slot.touch(Moment::now());
        Ok(module)
    }

    /// It compiles nothing, so listing a huge world evicts no module.
    pub(super) async fn fetch_summary(
        self: Arc<Self>,
        approved: Arc<ApprovedVersion>,
        slot: Arc<Slot>,
    ) -> Result<Summary, Refusal> {
        let summarise = |bundle: VerifiedBundle| {
            let manifest = bundle.manifest();
            Ok(Summary {
                name: manifest.action.name.clone(),
                description: manifest.action.description.clone(),
                context_schema: manifest.context_schema().as_object().cloned().unwrap_or_default(),
            })
        };
        self.with_bundle(approved, &slot, summarise).await
    }

    /// Fetches and verifies a slot's bundle, and hands it to `work` off the request threads.
    async fn with_bundle<T: Send + 'static>(
        &self,
        approved: Arc<ApprovedVersion>,
        slot: &Slot,
        work: impl FnOnce(VerifiedBundle) -> Result<T, String> + Send + 'static,
    ) -> Result<T, Refusal> {
        let action = slot.action.clone();
        let load = async {
            let bytes = self.read_bytes(slot).await?;
            let checked = tokio::task::spawn_blocking(move || {
                work(approved.verify(&action, &bytes).map_err(|error| error.to_string())?)
            });
            let checked = checked.await.unwrap_or_else(|error| Err(error.to_string()));
            checked.map_err(|cause| {
                fault(Reason::ModuleCorrupt, slot, format_args!("cannot be run: {cause}"))
            })
        };
        self.lanes.in_turn(slot.world.org(), load).await
    }

    async fn read_bytes(&self, slot: &Slot) -> Result<Vec<u8>, Refusal> {
        let hash = slot.hash;
        let key = hash.bundle_key();
        let fetched = self.store.fetch(&key, move |bytes| ContentHash::of(bytes) == hash).await;
        let fetched = fetched.map_err(|error| {
            let (reason, what) = match error {
                FetchError::Missing => (Reason::ModuleMissing, "is not in the object store"),
                FetchError::Corrupt => (Reason::ModuleCorrupt, "is stored with other bytes"),
                FetchError::Database(cause) => return Refusal::database(cause),
            };
            fault(reason, slot, format_args!("{what}; run: writ store verify"))
        })?;
        match fetched.tier {
            Tier::Disk => self.metrics.disk_hits.increment(1),
            Tier::Postgres => self.metrics.postgres_hits.increment(1),
        }
        Ok(fetched.bytes)
    }
}

fn fault(reason: Reason, slot: &Slot, what: impl Display) -> Refusal {
    let Slot { world, action, hash, .. } = slot;
    reason.because(format_args!("the bundle {hash} of {world} {action} {what}"))
}
