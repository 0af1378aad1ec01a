//! What follows an integrity refusal: a log line, and a request that worlds send the routing again.
//! Both come less and less often while the fault lasts.

use std::collections::HashMap;
use std::time::Duration;

use parking_lot::Mutex;
use sqlx::PgPool;
use writ_bundle::{Version, WorldId};
use writ_daemon::STATEMENT_DEADLINE;
use writ_platform::routing::request_resync_unless_recent;

use super::Release;
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(120);

pub struct Alarm {
    pool: PgPool,
    raised: Mutex<HashMap<(WorldId, Version, Reason), Raised>>,
    resyncs: metrics::Counter,
}

struct Raised {
    at: Moment,
    pause: Duration,
}

impl Alarm {
    pub fn new(pool: PgPool, resyncs: metrics::Counter) -> Self {
        Self { pool, raised: Mutex::default(), resyncs }
    }

    pub fn raise(&self, release: &Release, refusal: &Refusal) {
        if !self.is_due(release, refusal.reason) {
            return;
        }
        let (world, version) = (release.world.clone(), release.version);
        tracing::error!(%world, %version, reason = refusal.reason.name(), "{}", refusal.message);

        let (pool, resyncs) = (self.pool.clone(), self.resyncs.clone());
        tokio::spawn(async move {
            let asked = writ_daemon::within(&pool, STATEMENT_DEADLINE, async |connection| {
                Ok(request_resync_unless_recent(connection, &world, FIRST_PAUSE).await)
            });
            match asked.await.unwrap_or_else(|error| Err(error.into())) {
                Ok(asked) => resyncs.increment(asked.into()),
                Err(error) => tracing::warn!(%world, %error, "could not ask for a resync"),
            }
        });
    }

    fn is_due(&self, release: &Release, reason: Reason) -> bool {
        let (fault, now) = ((release.world.clone(), release.version, reason), Moment::now());
        let mut raised = self.raised.lock();
        // A fault that has been quiet for twice its pause is over.
        raised.retain(|_, earlier| now.since(earlier.at) < earlier.pause * 2);
        let pause = match raised.get(&fault) {
            Some(earlier) if now.since(earlier.at) < earlier.pause => return false,
            Some(earlier) => (earlier.pause * 2).min(LONGEST_PAUSE),
            None => FIRST_PAUSE,
        };
        raised.insert(fault, Raised { at: now, pause });
        true
    }
}
