//! Gets the module that a route names: from memory, else from disk, else from Postgres.

mod alarm;
mod cached;
mod fetch;
mod release;
mod slots;
mod summary;

use std::sync::Arc;

use arc_swap::Guard;
use sqlx::PgPool;
use tokio::sync::{Mutex, Semaphore};
use tokio::task::JoinHandle;
use writ_bundle::TrustedKeys;
use writ_platform::routing::Route;
use writ_sandbox::{Module, Sandbox};
use writ_store::{Disk, TieredStore};

use self::alarm::Alarm;
pub use self::release::Release;
use self::release::{Routed, Trusted};
use self::slots::Slots;
pub use self::slots::Usage;
pub use self::summary::Summary;
use crate::PodSettings;
use crate::clock::Moment;
use crate::metrics::LoaderMetrics;
use crate::refusal::{Reason, Refusal};
use crate::sharing::Orgs;

/// How many of a version's actions a refusal lists.
const NAMED: usize = 10;
const MAX_LOADS: usize = 4;

pub struct Loader {
    pool: PgPool,
    store: TieredStore,
    sandbox: Sandbox,
    trusted: TrustedKeys,
    slots: Slots,
    pub orgs: Orgs,
    /// Since an org has one load at a time, orgs get these in turn.
    threads: Semaphore,
    /// Held by a load that needs much memory.
    large_load: Mutex<()>,
    alarm: Alarm,
    metrics: LoaderMetrics,
}

impl Loader {
    pub fn new(
        pool: PgPool,
        sandbox: Sandbox,
        trusted: TrustedKeys,
        orgs: Orgs,
        settings: &PodSettings,
    ) -> Arc<Self> {
        let own_folder = format!("writ-cache-{}", nix::unistd::geteuid());
        let folder = settings.cache_dir.clone().unwrap_or(std::env::temp_dir().join(own_folder));
        let most = Usage { modules: settings.module_cache, bytes: settings.module_cache_size };
        let metrics = LoaderMetrics::register();
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            store: TieredStore::new(pool.clone(), Disk::open(folder, settings.cache_dir_size)),
            sandbox,
            trusted,
            slots: Slots::new(most),
            orgs,
            // Two at least, so that there is one left while another org compiles.
            threads: Semaphore::new((cores / 2).clamp(2, MAX_LOADS)),
            large_load: Mutex::default(),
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
        let fetch =
            self.clone().fetch_route(release.world.clone(), release.version, release.org.clone());
        release.routed.fill(fetch, || ()).await
    }

    pub async fn module(
        self: &Arc<Self>,
        release: &Release,
        action: &str,
    ) -> Result<Arc<Module>, Refusal> {
        let Release { world, version, org, .. } = release;
        let _waiting = org.wait_for_load()?;
        let routed = self.route(release).await?;
        let Trusted { approved, slots } = routed.trusted()?;
        let slot = slots.get(action).ok_or_else(|| {
            let names: Vec<_> = routed.hashes.keys().take(NAMED).map(String::as_str).collect();
            let (names, more) = (names.join(", "), if slots.len() > NAMED { ", ..." } else { "" });
            Reason::ActionNotFound.because(format_args!(
                "{world} version {version} has no action {action}; it has {names}{more}"
            ))
        })?;
        let fetch = self.clone().fetch_module(approved.clone(), slot.clone(), org.clone());
        slot.module.fill(fetch, self.trimmer()).await
    }

    /// The release's actions, by name. `hold` is told how much memory a copy of them would take.
    pub async fn summaries(
        self: &Arc<Self>,
        release: &Release,
        mut hold: impl FnMut(usize) -> Result<(), Refusal>,
    ) -> Result<Vec<Arc<Summary>>, Refusal> {
        let _waiting = release.org.wait_for_load()?;
        let routed = self.route(release).await?;
        let Trusted { approved, slots } = routed.trusted()?;
        let (mut summaries, mut bytes) = (Vec::new(), 0);
        for slot in slots.values() {
            let fetch =
                self.clone().fetch_summary(approved.clone(), slot.clone(), release.org.clone());
            let summary = slot.summary.fill(fetch, self.trimmer()).await?;
            bytes += summary.size;
            hold(bytes)?;
            summaries.push(summary);
        }
        summaries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(summaries)
    }

    fn trimmer(self: &Arc<Self>) -> impl FnOnce() + Send + use<> {
        let loader = self.clone();
        move || loader.trim()
    }

    /// Modules grow as they are used, so this is due now and then, as well as at each load.
    pub fn trim(&self) {
        self.metrics.evictions.increment(self.slots.trim());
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
