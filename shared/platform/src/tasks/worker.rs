//! Runs queued tasks beside the projector's handlers, each under a lease that it keeps renewing.

use std::time::Duration;

use futures::future::join_all;
use metrics::{counter, describe_counter};
use parking_lot::Mutex;
use serde::Serialize;
use serde_json::Value;
use sqlx::{PgConnection, PgPool};
use tokio::sync::broadcast;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;
use uuid::Uuid;
use writ_contracts::platform::TaskDispatched;
use writ_daemon::{STATEMENT_DEADLINE, printable, within};
use writ_events::{Envelope, Handler, HandlerError};
use writ_sandbox::Sandbox;

use super::claims::{self, Claim};
use super::{Task, TaskKind};
use crate::evidence::{EvidenceError, EvidenceSettings};
use crate::{backtest, clusters};

/// Short enough for a progress bar, and for a cancelled task to stop soon.
const HEARTBEAT: Duration = Duration::from_millis(250);

/// The handler of `agent.task.dispatched`.
pub struct Queue(broadcast::Sender<Uuid>);

impl Handler<TaskDispatched> for Queue {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<TaskDispatched>,
    ) -> Result<(), HandlerError> {
        claims::enqueue(tx, event.payload.agent_task_id).await?;
        // This only saves time, since workers also poll.
        let _listeners = self.0.send(event.payload.agent_task_id);
        Ok(())
    }
}

/// Where a running task leaves its progress for the next heartbeat to save.
#[derive(Default)]
pub struct Checkpoint(Mutex<Option<Value>>);

impl Checkpoint {
    pub fn set(&self, progress: &impl Serialize) {
        *self.0.lock() = serde_json::to_value(progress).ok();
    }
}

pub struct Worker {
    pool: PgPool,
    sandbox: Sandbox,
    slots: u8,
    lease: Duration,
    queued: broadcast::Sender<Uuid>,
}

impl Worker {
    pub fn new(pool: PgPool, sandbox: Sandbox, settings: &EvidenceSettings) -> Self {
        describe_counter!("writ_tasks_finished_total", "Agent tasks that a worker ran to the end");
        let (slots, lease) = (settings.task_workers, settings.task_lease);
        Self { pool, sandbox, slots, lease, queued: broadcast::Sender::new(64) }
    }

    pub fn queue(&self) -> Queue {
        Queue(self.queued.clone())
    }

    pub async fn recover_abandoned(&self) -> sqlx::Result<()> {
        within(&self.pool, STATEMENT_DEADLINE, claims::recover_abandoned).await
    }

    pub async fn run(&self, shutdown: &CancellationToken) {
        join_all((0..self.slots).map(|_| self.run_slot(shutdown))).await;
    }

    async fn run_slot(&self, shutdown: &CancellationToken) {
        let mut queued = self.queued.subscribe();
        while let Some((claim, task)) = shutdown.run_until_cancelled(self.next(&mut queued)).await {
            let span = tracing::info_span!("task", id = %task.id, kind = task.kind);
            if let Err(error) = self.attempt(claim, &task, shutdown).instrument(span).await {
                tracing::warn!(id = %task.id, %error, "a task is retried when its lease ends");
            }
        }
    }

    async fn next(&self, queued: &mut broadcast::Receiver<Uuid>) -> (Claim, Task) {
        let mut hint = None;
        loop {
            let take = async |db: &mut PgConnection| {
                if let Some(id) = hint {
                    claims::await_enqueued(db, id).await?;
                }
                claims::take(db, self.lease).await
            };
            match within(&self.pool, STATEMENT_DEADLINE, take).await {
                Ok(Some(taken)) => return taken,
                Ok(None) => {}
                Err(error) => tracing::debug!(%error, "cannot look for tasks"),
            }
            let heard = tokio::time::timeout(self.lease / 3, queued.recv()).await;
            hint = heard.ok().and_then(Result::ok);
        }
    }

    async fn attempt(
        &self,
        claim: Claim,
        task: &Task,
        shutdown: &CancellationToken,
    ) -> sqlx::Result<()> {
        let checkpoint = Checkpoint::default();
        let outcome = tokio::select! {
            outcome = self.perform(task, &checkpoint) => match outcome {
                Err(EvidenceError::Database(error)) => return Err(error),
                outcome => outcome.map_err(|error| printable(&error.to_string()).into_owned()),
            },
            () = self.hold(claim, &checkpoint) => {
                tracing::info!("the task was cancelled, or has gone to another worker");
                return Ok(());
            }
            () = shutdown.cancelled() => {
                return within(&self.pool, HEARTBEAT * 8, async |db| claim.hand_back(db).await).await;
            }
        };
        within(&self.pool, STATEMENT_DEADLINE, async |db| claim.finish(db, &outcome).await).await?;
        let status = if outcome.is_ok() { "succeeded" } else { "failed" };
        tracing::info!(status, reason = outcome.err(), "a task has finished");
        counter!("writ_tasks_finished_total", "kind" => task.kind.clone(), "status" => status)
            .increment(1);
        Ok(())
    }

    async fn perform(&self, task: &Task, checkpoint: &Checkpoint) -> Result<Value, EvidenceError> {
        let result = match task.known_kind() {
            Some(TaskKind::Backtest) => serde_json::to_value(
                backtest::run(&self.pool, &self.sandbox, task, checkpoint).await?,
            ),
            Some(TaskKind::DiagnoseCluster) => {
                serde_json::to_value(clusters::diagnose(&self.pool, task.parsed_input()?).await?)
            }
            Some(TaskKind::RuleCandidate) | None => {
                return Err(EvidenceError::internal("this kind of task is not run by a worker"));
            }
        };
        result.map_err(EvidenceError::internal)
    }

    /// Renews the lease until the task is no longer this worker's.
    async fn hold(&self, claim: Claim, checkpoint: &Checkpoint) {
        loop {
            sleep(HEARTBEAT).await;
            let progress = checkpoint.0.lock().take();
            let renew = async |db: &mut PgConnection| claim.renew(db, self.lease, progress).await;
            if let Ok(false) = within(&self.pool, STATEMENT_DEADLINE, renew).await {
                return;
            }
        }
    }
}
