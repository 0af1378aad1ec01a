//! The cold path: from disk or Postgres, through the checks, into the sandbox.

use std::fmt::Display;
use std::sync::Arc;

use writ_bundle::{ApprovedVersion, ContentHash, Statement, VerifiedBundle, Version, WorldId};
use writ_daemon::STATEMENT_DEADLINE;
use writ_platform::routing::{Route, read_route};
use writ_sandbox::{MAX_PEAK_BYTES, Module, load_peak};
use writ_store::{FetchError, Tier};

use super::Loader;
use super::release::{Routed, Trusted};
use super::slots::Slot;
use super::summary::Summary;
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};
use crate::sharing::{Org, in_background};

/// Loads that need more than this at their peak run one at a time.
const LARGE_LOAD_BYTES: usize = 32 << 20;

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
        org: Arc<Org>,
    ) -> Result<Routed, Refusal> {
        let _turn = org.query_turn.lock().await;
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
        org: Arc<Org>,
    ) -> Result<Module, Refusal> {
        let _turn = org.load_turn.lock().await;
        let (peak, bundle) = self.with_bundle(approved, &slot, |it| (load_peak(&it), it)).await?;
        // The sandbox refuses a larger one before it takes anything.
        let peak = if peak > MAX_PEAK_BYTES { 0 } else { peak };
        let _alone =
            if peak > LARGE_LOAD_BYTES { Some(self.large_load.lock().await) } else { None };
        let (_thread, loader) = (self.threads.acquire().await, self.clone());
        let org = slot.world.org().to_owned();
        let compile = move || {
            let _room = loader.slots.reserve(org, peak);
            loader.trim();
            let started = Moment::now();
            let module = loader.sandbox.load(bundle);
            loader.metrics.compile_time.record(started.elapsed());
            module
        };
        let module = in_background(compile).await.map_err(no_thread)?;
        slot.touch(Moment::now());
        module.map_err(|cause| unfit(&slot, cause))
    }

    /// It compiles nothing, so listing a huge world is quick.
    pub(super) async fn fetch_summary(
        self: Arc<Self>,
        approved: Arc<ApprovedVersion>,
        slot: Arc<Slot>,
        org: Arc<Org>,
    ) -> Result<Summary, Refusal> {
        let _turn = org.load_turn.lock().await;
        slot.touch(Moment::now());
        self.with_bundle(approved, &slot, |bundle| Summary::of(bundle.manifest())).await
    }

    /// Fetches and verifies a slot's bundle, and hands it to `work` off the request threads.
    async fn with_bundle<T: Send + 'static>(
        &self,
        approved: Arc<ApprovedVersion>,
        slot: &Slot,
        work: impl FnOnce(VerifiedBundle) -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let (_thread, action) = (self.threads.acquire().await, slot.action.clone());
        let bytes = self.read_bytes(slot).await?;
        let checked = in_background(move || approved.verify(&action, &bytes).map(work));
        checked.await.map_err(no_thread)?.map_err(|cause| unfit(slot, cause))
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

fn no_thread(cause: std::io::Error) -> Refusal {
    tracing::error!(%cause, "a thread for a load did not start, or did not finish");
    Reason::Overloaded.because("this pod gave up loading; try another pod")
}

fn unfit(slot: &Slot, cause: impl Display) -> Refusal {
    fault(Reason::ModuleCorrupt, slot, format_args!("cannot be run: {cause}"))
}

fn fault(reason: Reason, slot: &Slot, what: impl Display) -> Refusal {
    let Slot { world, action, hash, .. } = slot;
    reason.because(format_args!("the bundle {hash} of {world} {action} {what}"))
}
