//! Keeps the pod's view current and its lease held.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use sqlx::PgPool;
use tokio::time::{sleep, timeout};
use writ_bundle::WorldId;
use writ_daemon::within;
use writ_events::Listener;
use writ_platform::changes::{self, ChangeNumber, Changes, WorldChange};
use writ_platform::lease::{Commit, Lease};
use writ_platform::log::DecisionLog;

use crate::clock::Moment;
use crate::decider::Decider;
use crate::metrics::LeaseMetrics;
use crate::troubles::Watch;
use crate::view::{View, World, Worlds};

const BEATS_IN_A_LEASE: u32 = 5;
/// How soon a beat follows one that failed, or is brought forward by a waiting request.
const SOON: Duration = Duration::from_millis(250);
/// How long an activation is held back while its modules load.
const LONGEST_WARM_UP: Duration = Duration::from_millis(250);
const LONGEST_PATIENCE: Duration = Duration::from_secs(10);

pub struct Heartbeat {
    decider: Arc<Decider>,
    log: DecisionLog,
    pool: PgPool,
    lease: Lease,
    metrics: LeaseMetrics,
    watch: Watch,
    /// How far the view has got.
    applied: Option<ChangeNumber>,
}

impl Heartbeat {
    pub fn new(decider: Arc<Decider>, log: DecisionLog, pool: PgPool, lease: Lease) -> Self {
        let (metrics, watch) = (LeaseMetrics::register(), Watch::new(decider.clone(), log.clone()));
        Self { decider, log, pool, lease, metrics, watch, applied: None }
    }

    pub async fn run(&mut self, mut listener: Listener) -> Infallible {
        let (period, mut failures, mut notified) = (self.period(), 0, false);
        loop {
            let patience = self.patience(failures);
            let renewed = self.decider.views.hold().view().map(|view| view.renewed);
            let beats = async {
                // So that `--wait` ends without two more waits for the disk.
                if let Some(renewed) = renewed.filter(|_| notified && failures == 0) {
                    self.beat(Commit::Quick, renewed, patience).await?;
                }
                self.beat(Commit::Durable, Moment::now(), patience).await
            };
            let outcome = beats.await;
            match &outcome {
                Ok(()) if failures > 0 => tracing::info!("the lease is being renewed again"),
                Err(error) if failures == 0 => {
                    tracing::warn!(%error, "the lease cannot be renewed")
                }
                _ => {}
            }
            failures = if outcome.is_ok() { 0 } else { failures + 1 };
            self.metrics.failures.increment(outcome.is_err().into());

            let pause = if failures > 0 { period.min(SOON * failures.min(8)) } else { period };
            let pause = self.watch.next_look().map_or(pause, |soon| soon.min(pause));
            let wanted = async {
                sleep(SOON).await;
                self.decider.views.wanted().await;
            };
            notified = tokio::select! {
                () = listener.woken() => true,
                () = wanted => false,
                () = sleep(pause) => false,
            };
        }
    }

    /// The order is what `--wait` relies on: renew and commit, read, apply, extend, confirm. The lease
    /// counts from `renewed`, which must lie before a durable renewal.
    async fn beat(
        &mut self,
        commit: Commit,
        renewed: Moment,
        patience: Duration,
    ) -> sqlx::Result<()> {
        let pool = self.pool.clone();
        let renewal =
            within(&pool, patience, async |db| self.lease.renew(db, commit).await).await?;
        if renewal.history_lost {
            self.start_afresh();
        }
        // Unconfirmed progress may be of changes that a fail-over has lost.
        let since = self.applied.filter(|applied| *applied == renewal.confirmed);
        let read = within(&pool, patience * 3, async |db| match since {
            Some(since)
                if commit == Commit::Durable && changes::last_change(db).await? == since =>
            {
                Ok(None)
            }
            _ => changes::read(db, since).await.map(Some),
        });
        let changes = read.await?;
        let up_to = changes.as_ref().map(|changes| changes.up_to);
        self.publish(changes, renewed).await;

        let has_news = self.lease.report(self.watch.look(self.period().min(LONGEST_WARM_UP)).await);
        let Some(up_to) = up_to.or(since.filter(|_| has_news)) else { return Ok(()) };
        self.applied = Some(up_to);
        within(&pool, patience, async |db| self.lease.confirm(db, up_to, commit).await).await
    }

    /// Removes the pod's row, so that nothing waits for it.
    pub async fn leave(&self) {
        let left = within(&self.pool, LONGEST_PATIENCE, async |db| self.lease.release(db).await);
        if let Err(error) = left.await {
            tracing::warn!(%error, "the pod stays in the fleet until its lease runs out");
        }
    }

    fn period(&self) -> Duration {
        self.lease.holder().duration / BEATS_IN_A_LEASE
    }

    /// Short enough that a silent connection is replaced within a lease of the usual length. It
    /// grows with each failure, so that a database that is only slow gets through in the end.
    fn patience(&self, failures: u32) -> Duration {
        let first = (self.lease.holder().duration / 6).max(Duration::from_secs(2));
        (first + Duration::from_secs(failures.into())).min(LONGEST_PATIENCE)
    }

    fn start_afresh(&mut self) {
        tracing::warn!(
            "the database has lost this pod's beats, as after a restore; dropping caches"
        );
        self.applied = None;
        self.decider.loader.forget_modules();
        self.log.start_new_chain();
        self.metrics.resets.increment(1);
    }

    async fn publish(&self, changes: Option<Changes>, renewed: Moment) {
        let Decider { views, loader, .. } = &*self.decider;
        let lease = self.lease.holder().duration;
        let before = views.hold().view().cloned();
        let (earlier, mut access) =
            before.map(|view| (view.worlds, view.access)).unwrap_or_default();
        let (mut worlds, mut touched) = (earlier.clone(), Default::default());
        if let Some(changes) = changes {
            let mut next =
                if changes.complete { Worlds::default() } else { Worlds::clone(&earlier) };
            changes.worlds.iter().for_each(|(id, change)| next.apply(id, change, loader));
            (worlds, touched) = (Arc::new(next), changes.worlds);
            if let Some(replacement) = changes.access {
                access = Arc::new(access.replaced_by(replacement, &loader.orgs));
            }
        }
        self.warm_up(&earlier, &worlds, &touched).await;
        // A twentieth sooner than the row says, for clocks that run at different speeds.
        let deadline = renewed + (lease - lease / 20);
        views.publish(View { worlds, access, renewed, deadline });

        for (id, change) in touched.iter().filter(|_| self.applied.is_some()) {
            self.report_activation(id, earlier.get(id.org(), id.domain()), change);
        }
    }

    fn report_activation(&self, world: &WorldId, was: Option<&World>, change: &WorldChange) {
        let Some(active) = &change.active else { return };
        if was.and_then(|was| was.active) == Some((active.version, active.activation)) {
            return;
        }
        let (version, activation) = (active.version.0, active.activation.0);
        let span = tracing::info_span!("apply activation", %world, version, activation);
        if let Some(traceparent) = &active.trace_context {
            writ_events::trace::continue_from(&span, traceparent);
        }
        span.in_scope(|| tracing::info!(%world, version, activation, "an activation is in force"));
        self.metrics.activation_lag.record(active.age);
    }

    /// Compiles the actions that are in use for the active version, and for one that has just been
    /// approved. It waits a little for the first, so that an activation brings no slow request.
    async fn warm_up(&self, was: &Worlds, is: &Worlds, touched: &BTreeMap<WorldId, WorldChange>) {
        let mut loads = Vec::new();
        for (id, change) in touched {
            let [was, is] = [was, is].map(|worlds| worlds.get(id.org(), id.domain()));
            let in_use = was.and_then(World::active_release).map(|old| old.loaded_actions());
            let in_use = in_use.filter(|actions| !actions.is_empty());
            let (Some(is), Some(in_use)) = (is, in_use) else { continue };
            let Some((active, _)) = is.active else { continue };
            let preload = |version| {
                let release = is.release(version).ok()?;
                Some(self.decider.loader.preload(release.clone(), in_use.clone()))
            };
            loads.extend(preload(active));
            let newest = change.versions.iter().map(|(version, _)| *version).max();
            newest.filter(|newest| *newest > active).and_then(preload);
        }
        let _ = timeout(self.period().min(LONGEST_WARM_UP), join_all(loads)).await;
    }
}
