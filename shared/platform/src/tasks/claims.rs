//! The statements by which workers take, keep and give up tasks. None leaves a transaction open: a
//! lease in the row is all that a running task holds.

use std::time::Duration;

use serde_json::Value;
use sqlx::PgConnection;
use sqlx::types::Json;
use uuid::Uuid;
use writ_contracts::platform::TaskDispatched;
use writ_events::{PublishError, publish};

use super::{Task, TaskKind};
use crate::evidence::bounded_transaction;

/// A task that has lost this many workers is taken to be what kills them.
const MAX_ATTEMPTS: i32 = 5;

/// One attempt at one task.
#[derive(Clone, Copy)]
pub struct Claim {
    task: Uuid,
    token: Uuid,
}

pub async fn enqueue(tx: &mut PgConnection, id: Uuid) -> sqlx::Result<()> {
    let queue =
        "UPDATE platform.agent_tasks SET status = 'queued' WHERE id = $1 AND status = 'dispatched'";
    sqlx::query(queue).bind(id).execute(tx).await.map(drop)
}

/// Returns once the transaction that is queueing the task has ended.
pub async fn await_enqueued(connection: &mut PgConnection, id: Uuid) -> sqlx::Result<()> {
    let wait = "SELECT FROM platform.agent_tasks WHERE id = $1 FOR SHARE";
    sqlx::query(wait).bind(id).execute(connection).await.map(drop)
}

/// The oldest queued task of a kind that this release knows.
pub async fn take(
    connection: &mut PgConnection,
    lease: Duration,
) -> sqlx::Result<Option<(Claim, Task)>> {
    let token = Uuid::new_v4();
    let task: Option<Json<Task>> = sqlx::query_scalar(
        "UPDATE platform.agent_tasks AS task
         SET status = 'running', claim = $1, attempts = attempts + 1,
             lease_expires_at = now() + make_interval(secs => $2),
             started_at = coalesce(started_at, now())
         WHERE id = (
             SELECT id FROM platform.agent_tasks
             WHERE finished_at IS NULL AND status = 'queued' AND kind = ANY ($3)
             ORDER BY created_at LIMIT 1 FOR UPDATE SKIP LOCKED)
         RETURNING to_jsonb(task)",
    )
    .bind(token)
    .bind(lease.as_secs_f64())
    .bind(TaskKind::NAMES)
    .fetch_optional(connection)
    .await?;
    Ok(task.map(|Json(task)| (Claim { task: task.id, token }, task)))
}

impl Claim {
    /// Extends the lease and saves the checkpoint. False if the task is no longer this worker's.
    pub async fn renew(
        self,
        connection: &mut PgConnection,
        lease: Duration,
        progress: Option<Value>,
    ) -> sqlx::Result<bool> {
        sqlx::query(
            "UPDATE platform.agent_tasks
             SET lease_expires_at = now() + make_interval(secs => $3),
                 progress = coalesce($4, progress)
             WHERE id = $1 AND claim = $2",
        )
        .bind(self.task)
        .bind(self.token)
        .bind(lease.as_secs_f64())
        .bind(progress)
        .execute(connection)
        .await
        .map(|renewed| renewed.rows_affected() == 1)
    }

    pub async fn finish(
        self,
        connection: &mut PgConnection,
        outcome: &Result<Value, String>,
    ) -> sqlx::Result<()> {
        sqlx::query(
            "UPDATE platform.agent_tasks
             SET status = CASE WHEN $4::text IS NULL THEN 'succeeded' ELSE 'failed' END,
                 result = $3, reason = $4, progress = NULL, finished_at = now(), claim = NULL
             WHERE id = $1 AND claim = $2",
        )
        .bind(self.task)
        .bind(self.token)
        .bind(outcome.as_ref().ok())
        .bind(outcome.as_ref().err())
        .execute(connection)
        .await
        .map(drop)
    }

    /// For a worker that is shutting down. That is not the task's fault, so it costs no attempt.
    pub async fn hand_back(self, connection: &mut PgConnection) -> sqlx::Result<()> {
        sqlx::query(
            "UPDATE platform.agent_tasks SET lease_expires_at = '-infinity', attempts = attempts - 1
             WHERE id = $1 AND claim = $2",
        )
        .bind(self.task)
        .bind(self.token)
        .execute(&mut *connection)
        .await?;
        recover_abandoned(connection).await
    }
}

/// Dispatches again each task whose lease has run out, or fails it if that has happened too often.
pub async fn recover_abandoned(connection: &mut PgConnection) -> sqlx::Result<()> {
    let mut tx = bounded_transaction(connection).await?;
    let recovered: Vec<(Uuid, bool)> = sqlx::query_as(
        "UPDATE platform.agent_tasks
         SET claim = NULL, lease_expires_at = NULL,
             status = CASE WHEN attempts < $1 THEN 'dispatched' ELSE 'failed' END,
             finished_at = CASE WHEN attempts >= $1 THEN now() END,
             reason = CASE WHEN attempts >= $1 THEN format(
                 '%s workers stopped while running it; see the log of platform-projector', $1) END
         WHERE id IN (
             SELECT id FROM platform.agent_tasks
             WHERE finished_at IS NULL AND status = 'running' AND lease_expires_at < now()
             FOR UPDATE SKIP LOCKED)
         RETURNING id, finished_at IS NULL",
    )
    .bind(MAX_ATTEMPTS)
    .fetch_all(&mut *tx)
    .await?;
    for (agent_task_id, _) in recovered.into_iter().filter(|(_, again)| *again) {
        publish(&mut tx, &TaskDispatched { agent_task_id }).await.map_err(|error| match error {
            PublishError::Database(error) => error,
            other => sqlx::Error::Encode(other.into()),
        })?;
    }
    tx.commit().await
}
