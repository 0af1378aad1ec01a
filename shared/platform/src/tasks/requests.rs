//! What people and handlers do to tasks. Each statement is guarded by the status that it expects.

use serde::Serialize;
use sqlx::types::Json;
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;
use writ_bundle::WorldId;
use writ_contracts::platform::TaskDispatched;
use writ_daemon::lend;
use writ_events::publish;

use super::{Task, TaskKind, TaskStatus, get};
use crate::candidates;
use crate::evidence::EvidenceError;

pub struct NewTask<'a, Input> {
    pub world: &'a WorldId,
    pub kind: TaskKind,
    pub input: &'a Input,
    pub requested_by: &'a str,
    pub conversation_id: Option<&'a str>,
    pub triggered_by_event_id: Option<Uuid>,
}

/// A task that can change a world waits for a person. The others are dispatched at once.
pub async fn create(
    tx: &mut PgConnection,
    task: NewTask<'_, impl Serialize + Sync>,
) -> Result<Uuid, EvidenceError> {
    let status = match task.kind {
        TaskKind::RuleCandidate => TaskStatus::AwaitingApproval,
        TaskKind::Backtest | TaskKind::DiagnoseCluster => TaskStatus::Dispatched,
    };
    let id = Uuid::now_v7();
    sqlx::query(
        "INSERT INTO platform.agent_tasks (id, org, domain, kind, input, status, requested_by,
                                           conversation_id, triggered_by_event_id)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
    )
    .bind(id)
    .bind(task.world.org())
    .bind(task.world.domain())
    .bind(task.kind.as_str())
    .bind(Json(task.input))
    .bind(status.as_str())
    .bind(task.requested_by)
    .bind(task.conversation_id)
    .bind(task.triggered_by_event_id)
    .execute(&mut *tx)
    .await?;
    if status == TaskStatus::Dispatched {
        publish(tx, &TaskDispatched { agent_task_id: id }).await?;
    }
    Ok(id)
}

/// Only a rule candidate waits for approval, and all that is left of its task is to send it to
/// worlds. That needs no worker, so it commits with the approval.
pub async fn approve(pool: &PgPool, id: Uuid, actor: &str) -> Result<Task, EvidenceError> {
    let mut lent = lend(pool).await?;
    let mut tx = lent.begin().await?;
    let approved = sqlx::query(
        "UPDATE platform.agent_tasks
         SET status = 'succeeded', approved_by = $2, approved_at = now(), finished_at = now()
         WHERE id = $1 AND status = 'awaiting_approval'",
    )
    .bind(id)
    .bind(actor)
    .execute(&mut *tx)
    .await?;
    let mut task = changed(&mut tx, id, "approved", approved.rows_affected()).await?;
    task.result = candidates::send_to_worlds(&mut tx, &task).await?;
    sqlx::query("UPDATE platform.agent_tasks SET result = $2 WHERE id = $1")
        .bind(id)
        .bind(&task.result)
        .execute(&mut *tx)
        .await?;
    tx.commit().await?;
    Ok(task)
}

pub async fn reject(
    pool: &PgPool,
    id: Uuid,
    actor: &str,
    reason: Option<&str>,
) -> Result<Task, EvidenceError> {
    end(pool, id, TaskStatus::Rejected, actor, reason).await
}

/// A worker that is running the task stops at its next heartbeat, and can write no result.
pub async fn cancel(
    pool: &PgPool,
    id: Uuid,
    actor: &str,
    reason: Option<&str>,
) -> Result<Task, EvidenceError> {
    end(pool, id, TaskStatus::Cancelled, actor, reason).await
}

async fn end(
    pool: &PgPool,
    id: Uuid,
    status: TaskStatus,
    actor: &str,
    reason: Option<&str>,
) -> Result<Task, EvidenceError> {
    let mut connection = lend(pool).await?;
    let ended = sqlx::query(
        "UPDATE platform.agent_tasks
         SET status = $2, ended_by = $3, reason = $4, finished_at = now(), claim = NULL
         WHERE id = $1 AND finished_at IS NULL
           AND ($2 = 'cancelled' OR status = 'awaiting_approval')",
    )
    .bind(id)
    .bind(status.as_str())
    .bind(actor)
    .bind(reason)
    .execute(&mut *connection)
    .await?;
    changed(&mut connection, id, status.as_str(), ended.rows_affected()).await
}

/// The task after a guarded statement, or why that changed nothing.
async fn changed(
    connection: &mut PgConnection,
    id: Uuid,
    wanted: &'static str,
    rows: u64,
) -> Result<Task, EvidenceError> {
    let task = get(connection, id).await?;
    match rows {
        0 => Err(EvidenceError::WrongStatus { id, wanted, status: task.status }),
        _ => Ok(task),
    }
}
