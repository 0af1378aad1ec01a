//! The projector's share of the evidence, run inside a test.

use std::time::Duration;

use sqlx::PgPool;
use tokio_util::sync::{CancellationToken, DropGuard};
use uuid::Uuid;
use writ_daemon::lend;
use writ_events::{Event, Handlers, drain, publish};
use writ_platform::evidence::{Evidence, EvidenceSettings};
use writ_platform::tasks::{self, Task};
use writ_testkit::{TestDb, eventually_some};

use crate::logbook::as_owner;

pub const CLUSTER_THRESHOLD: u32 = 3;

pub struct Projector {
    pub pool: PgPool,
    relay: PgPool,
    handlers: Handlers,
    idle: Option<Evidence>,
    _running: Option<DropGuard>,
}

impl Projector {
    /// Handles events only when asked. It knows version 1 of the world, which has no actions.
    pub async fn new(db: &TestDb) -> Self {
        let routing = "INSERT INTO platform.module_routing
                       VALUES ('acme', 'payments', 1, gen_random_uuid(), gen_random_uuid(), NULL, '{}')";
        as_owner(db, routing).await;
        let settings = EvidenceSettings {
            cluster_threshold: CLUSTER_THRESHOLD,
            cluster_window: Duration::from_secs(60),
            task_workers: 1,
            task_lease: Duration::from_secs(1),
        };
        let (pool, relay) = (db.pool("writ_platform"), db.pool("writ_relay"));
        let evidence = Evidence::new(pool.clone(), settings).unwrap();
        Self { pool, relay, handlers: evidence.handlers(), idle: Some(evidence), _running: None }
    }

    /// Starts the task worker and the background jobs.
    pub fn start(&mut self) {
        let shutdown = CancellationToken::new();
        tokio::spawn(self.idle.take().unwrap().run(shutdown.clone()));
        self._running = Some(shutdown.drop_guard());
    }

    pub async fn handle_events(&self) {
        drain(&self.relay, &self.pool, &self.handlers).await.unwrap();
    }

    /// Publishes under `role`, and handles all that follows.
    pub async fn deliver(&self, db: &TestDb, role: &str, event: &impl Event) {
        publish(&mut db.pool(role).acquire().await.unwrap(), event).await.unwrap();
        self.handle_events().await;
    }

    pub async fn finished(&self, id: Uuid) -> Task {
        eventually_some("the task has finished", async || {
            self.handle_events().await;
            Some(tasks::get(&mut lend(&self.pool).await.unwrap(), id).await.unwrap())
                .filter(|task| task.finished_at.is_some())
        })
        .await
    }
}
