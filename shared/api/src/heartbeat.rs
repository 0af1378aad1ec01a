//! Keeps the pod's view current and its lease held.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use sqlx::PgPool;
use tokio::time::sleep;
use writ_bundle::WorldId;
use writ_daemon::{Health, within};
use writ_events::Listener;
use writ_platform::changes::{self, ChangeNumber, Changes, WorldChange};
use writ_platform::lease::Lease;
use writ_platform::log::DecisionLog;

use crate::clock::Moment;
use crate::decider::Decider;
use crate::metrics::LeaseMetrics;
use crate::view::{View, Views, World, Worlds};

const BEATS_IN_A_LEASE: u32 = 5;
/// How soon a beat follows one that failed, or is brought forward by a waiting request.
const SOON: Duration = Duration::from_millis(250);
const LONGEST_PATIENCE: Duration = Duration::from_secs(10);

pub struct Heartbeat {
    decider: Arc<Decider>,
    log: DecisionLog,
    pool: PgPool,
    lease: Lease,
    metrics: LeaseMetrics,
    /// How far the view has got.
    applied: Option<ChangeNumber>,
}

impl Heartbeat {
    pub fn new(decider: Arc<Decider>, log: DecisionLog, pool: PgPool, lease: Lease) -> Self {
        Self { decider, log, pool, lease, metrics: LeaseMetrics::register(), applied: None }
    }

    pub async fn run(&mut self, mut listener: Listener) -> Infallible {
        let period = self.lease.holder().duration / BEATS_IN_A_LEASE;
        let mut failures = 0;
        loop {
            let outcome = self.beat(self.patience(failures)).await;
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
            let wanted = async {
                sleep(SOON).await;
                self.decider.views.wanted().await;
            };
            tokio::select! {
                () = listener.woken() => {}
                () = wanted => {}
                () = sleep(pause) => {}
            }
        }
    }

    /// The order is what `--wait` relies on: renew and commit, read, apply, extend, confirm.
    async fn beat(&mut self, patience: Duration) -> sqlx::Result<()> {
        let pool = self.pool.clone();
        let renewed = Moment::now();
        let renewal = within(&pool, patience, async |db| self.lease.renew(db).await).await?;
        if renewal.history_lost {
            self.start_afresh();
        }
        // Unconfirmed progress may be of changes that a fail-over has lost.
        let since = self.applied.filter(|applied| *applied == renewal.confirmed);
        let read = within(&pool, patience * 3, async |db| match since {
            Some(since) if changes::last_change(db).await? == since => Ok(None),
            _ => changes::read(db, since).await.map(Some),
        });
        let changes = read.await?;
        let up_to = changes.as_ref().map(|changes| changes.up_to);
        self.publish(changes, renewed);

        let Some(up_to) = up_to else { return Ok(()) };
        self.applied = Some(up_to);
        within(&pool, patience, async |db| self.lease.confirm(db, up_to).await).await
    }

    /// Removes the pod's row, so that nothing waits for it.
    pub async fn leave(&self) {
        let left = within(&self.pool, LONGEST_PATIENCE, async |db| self.lease.release(db).await);
        if let Err(error) = left.await {
            tracing::warn!(%error, "the pod stays in the fleet until its lease runs out");
        }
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

    fn publish(&self, changes: Option<Changes>, renewed: Moment) {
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
                access = Arc::new(access.replaced_by(replacement));
            }
        }
        // A twentieth sooner than the row says, for clocks that run at different speeds.
        let deadline = renewed + (lease - lease / 20);
        views.publish(View { worlds: worlds.clone(), access, renewed, deadline });

        for (id, change) in &touched {
            let was = earlier.get(id.org(), id.domain());
            if self.applied.is_some() {
                self.report_activation(id, was, change);
            }
            if let (Some(was), Some(is)) = (was, worlds.get(id.org(), id.domain())) {
                self.preload(was, is, change);
            }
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

    /// Compiles the actions that are in use for the version that is active, and for one that has
    /// just been approved, so that its activation brings no slow request.
    fn preload(&self, was: &World, is: &World, change: &WorldChange) {
        let in_use =
            was.active_release().map(|release| release.loaded_actions()).unwrap_or_default();
        let Some((active, _)) = is.active.filter(|_| !in_use.is_empty()) else { return };
        let next = change.versions.iter().map(|(version, _)| *version).filter(|new| *new > active);
        for version in [Some(active), next.max()].into_iter().flatten() {
            if let Ok(release) = is.release(version) {
                self.decider.loader.preload(release.clone(), in_use.clone());
            }
        }
    }
}

/// The pod is ready whenever it would answer.
pub async fn follow_readiness(views: &Views, health: &Health) -> Infallible {
    // Tokio's timers stop while the machine is suspended, and the lease does not.
    const LONGEST_SLEEP: Duration = Duration::from_secs(1);
    let mut published = views.subscribe();
    loop {
        let (held, now) = (views.hold(), Moment::now());
        health.set_ready(views.leased(&held, now).is_ok());
        let left = held.view().map(|view| view.deadline.since(now)).filter(|left| !left.is_zero());
        drop(held);
        let pause = left.map_or(LONGEST_SLEEP, |left| left.min(LONGEST_SLEEP));
        let _ = tokio::time::timeout(pause, published.changed()).await;
    }
}
