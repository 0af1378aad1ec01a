//! What keeps a pod from answering, as its row and its readiness tell it.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use metrics::{Gauge, describe_gauge, gauge};
use tokio::time::timeout;
use writ_daemon::Health;
use writ_platform::lease::Troubles;
use writ_platform::log::{DecisionLog, LogHealth};

use crate::clock::Moment;
use crate::decider::Decider;
use crate::loader::Release;
use crate::view::Views;

/// How often a bundle that could not be loaded is tried again, so that a repair shows with no
/// request.
const RETRY_PERIOD: Duration = Duration::from_secs(1);
/// How often readiness is looked at. Tokio's timers also stop while the machine is suspended, and
/// the lease does not.
const READINESS_PERIOD: Duration = Duration::from_millis(250);

/// Finds the troubles that a pod's heartbeat reports.
pub struct Watch {
    decider: Arc<Decider>,
    log: DecisionLog,
    unservable: Gauge,
    has_broken_bundles: bool,
}

impl Watch {
    pub fn new(decider: Arc<Decider>, log: DecisionLog) -> Self {
        const NAME: &str = "writ_pod_unservable_worlds";
        describe_gauge!(NAME, "Worlds whose active version this pod has and cannot serve.");
        Self { decider, log, unservable: gauge!(NAME), has_broken_bundles: false }
    }

    /// It first gives each broken bundle `patience` to load.
    pub async fn look(&mut self, patience: Duration) -> Troubles {
        let worlds = self.decider.views.hold().view().map(|view| view.worlds.clone());
        let worlds = worlds.unwrap_or_default();
        let faulty: Vec<_> = worlds.active_releases().filter(|it| it.fault().is_some()).collect();
        let retry = |release: &&Arc<Release>| {
            let broken: Vec<_> = release.broken_actions().into_keys().collect();
            (!broken.is_empty()).then(|| self.decider.loader.preload(Arc::clone(release), broken))
        };
        let retries: Vec<_> = faulty.iter().filter_map(retry).collect();
        self.has_broken_bundles = !retries.is_empty();
        let _ = timeout(patience, join_all(retries)).await;

        let named = |it: &Arc<Release>| Some((it.world.to_string(), it.fault()?.name()));
        let unservable = faulty.into_iter().filter_map(named).collect();
        let troubles = Troubles { unservable, log: self.log.health() };
        self.unservable.set(troubles.unservable.len() as f64);
        troubles
    }

    /// How soon to look again, if that is sooner than usual.
    pub fn next_look(&self) -> Option<Duration> {
        self.has_broken_bundles.then_some(RETRY_PERIOD)
    }
}

/// The pod is ready whenever it would answer. One world that it cannot serve leaves it ready for
/// the others.
pub async fn follow_readiness(views: &Views, log: &DecisionLog, health: &Health) -> Infallible {
    let (mut published, mut known) = (views.subscribe(), LogHealth::default());
    loop {
        let (held, now, log) = (views.hold(), Moment::now(), log.health());
        health.set_ready(views.leased(&held, now).is_ok() && !log.is_full);
        if log != known {
            known = log;
            views.want();
        }
        let left = held.view().map(|view| view.deadline.since(now)).filter(|left| !left.is_zero());
        drop(held);
        let pause = left.map_or(READINESS_PERIOD, |left| left.min(READINESS_PERIOD));
        let _ = timeout(pause, published.changed()).await;
    }
}
