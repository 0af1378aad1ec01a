//! Gets the module that a route names: from memory, else from disk, else from Postgres.

mod alarm;
mod cached;
mod fetch;
mod lanes;
mod release;
mod slots;

use std::sync::Arc;

use arc_swap::Guard;
use sqlx::PgPool;
use tokio::task::JoinHandle;
use writ_bundle::TrustedKeys;
use writ_platform::routing::Route;
use writ_sandbox::{Module, Sandbox};
use writ_store::{Disk, TieredStore};

use self::alarm::Alarm;
use self::lanes::Lanes;
pub use self::release::Release;
use self::release::{Routed, Trusted};
use self::slots::Slots;
pub use self::slots::{Summary, Usage};
use crate::PodSettings;
use crate::clock::Moment;
use crate::metrics::LoaderMetrics;
use crate::refusal::{Reason, Refusal};

/// How many of a version's actions a refusal lists.
const NAMED: usize = 10;

pub struct Loader {
    pool: PgPool,
    store: TieredStore,
    sandbox: Sandbox,
    trusted: TrustedKeys,
    slots: Slots,
    lanes: Lanes,
    alarm: Alarm,
    metrics: LoaderMetrics,
}

impl Loader {
    pub fn new(
        pool: PgPool,
        sandbox: Sandbox,
        trusted: TrustedKeys,
        settings: &PodSettings,
    ) -> Arc<Self> {
        let own_folder = format!("writ-cache-{}", nix::unistd::geteuid());
        let folder = settings.cache_dir.clone().unwrap_or(std::env::temp_dir().join(own_folder));
        let most = Usage { modules: settings.module_cache, bytes: settings.module_cache_size };
        let metrics = LoaderMetrics::register();
        Arc::new(Self {
            store: TieredStore::new(pool.clone(), Disk::open(folder, settings.cache_dir_size)),
            sandbox,
            trusted,
            slots: Slots::new(most),
            lanes: Lanes::new(settings.max_in_flight.div_ceil(2)),
            alarm: Alarm::new(pool.clone(), metrics.resyncs.clone()),
            pool,
            metrics,
        })
    }

    /// The action's module, if it is in memory. It takes no lock.
    pub fn warm(&self, release: &Release, action: &str, now: Moment) -> Guard<Option<Arc<Module>>> {
        let routed = release.routed.get();
        let slot =
            routed.as_ref().and_then(|routed| routed.trusted.as_ref().ok()?.slots.get(action));
        let Some(slot) = slot else { return Guard::default() };
        let module = slot.module.get();
        if module.is_some() {
            slot.touch(now);
            self.metrics.memory_hits.increment(1);
        }
        module
    }

    /// Saves a release the query for its route.
    pub fn offer_route(&self, release: &Release, route: &Route) {
        if release.routed.get().is_none() {
            let routed = self.check_route(&release.world, release.version, route.clone());
            release.routed.set(Some(Arc::new(routed)));
        }
    }

    async fn route(self: &Arc<Self>, release: &Release) -> Result<Arc<Routed>, Refusal> {
        let fetch = self.clone().fetch_route(release.world.clone(), release.version);
        release.routed.fill(fetch, || ()).await
    }

    pub async fn module(
        self: &Arc<Self>,
        release: &Release,
        action: &str,
    ) -> Result<Arc<Module>, Refusal> {
        let Release { world, version, .. } = release;
        let lane = self.lanes.of(world.org());
        let _waiting = lane.waiting.enter()?;
        let routed = self.route(release).await?;
        let Trusted { approved, slots } = routed.trusted()?;
        let slot = slots.get(action).ok_or_else(|| {
            let names: Vec<_> = routed.hashes.keys().take(NAMED).map(String::as_str).collect();
            let (names, more) = (names.join(", "), if slots.len() > NAMED { ", ..." } else { "" });
            Reason::ActionNotFound.because(format_args!(
                "{world} version {version} has no action {action}; it has {names}{more}"
            ))
        })?;
        let loader = self.clone();
        let trim = move || loader.metrics.evictions.increment(loader.slots.trim());
        slot.module.fill(self.clone().fetch_module(approved.clone(), slot.clone()), trim).await
    }

    /// The release's actions, by name.
    pub async fn summaries(self: &Arc<Self>, release: &Release) -> Result<Vec<Summary>, Refusal> {
        let lane = self.lanes.of(release.world.org());
        let _waiting = lane.waiting.enter()?;
        let routed = self.route(release).await?;
        let Trusted { approved, slots } = routed.trusted()?;
        let mut summaries = Vec::new();
        for slot in slots.values() {
            let fetch = self.clone().fetch_summary(approved.clone(), slot.clone());
            summaries.push(Summary::clone(&*slot.summary.fill(fetch, || ()).await?));
        }
        summaries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(summaries)
    }

    /// Loads these actions before anyone asks. A failure is left for a request to find.
    pub fn preload(
        self: &Arc<Self>,
        release: Arc<Release>,
        actions: Vec<String>,
    ) -> JoinHandle<()> {
        let loader = self.clone();
        tokio::spawn(async move {
            for action in actions {
                // Only this task still holds a release that has been revoked or replaced.
                if Arc::strong_count(&release) > 1 {
                    let _ = loader.module(&release, &action).await;
                }
            }
        })
    }

    /// Reports an integrity refusal, and asks for the world's routing again.
    pub fn raise_alarm(&self, release: &Release, refusal: &Refusal) {
        self.alarm.raise(release, refusal);
    }

    pub fn forget_modules(&self) {
        self.slots.forget_all();
    }

    pub fn usage(&self) -> Usage {
        self.slots.usage()
    }
}
