//! The `backtest` task: what a version would have answered to the decisions in the log.

mod replayer;
mod report;
mod work_frame;

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;
use writ_bundle::{ContentHash, Version, WorldId};
use writ_daemon::lend;
use writ_sandbox::{Module, Sandbox};

use self::replayer::{Deciders, Replayer};
pub use self::report::{Report, RuleChange, Transition};
pub use self::work_frame::{FrameChange, WorkFrames};
use crate::evidence::{EvidenceError, bundles, next_page, off_thread, patiently};
use crate::log::{FLUSH_PERIOD, Position, Scan, Span};
use crate::routing::read_route;
use crate::tasks::{self, Checkpoint, NewTask, Task, TaskKind};

/// Beyond this many, a bundle that decided is unloaded as soon as a page does not need it.
const KEPT_DECIDERS: usize = 64;

/// The task's input.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Request {
    pub version: Version,
    pub since: Option<DateTime<Utc>>,
    /// Only the decisions that this version made.
    pub decided_by: Option<Version>,
}

/// The task's checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Progress {
    /// Records read, and records to read. Both count other worlds' records in the same batches.
    pub done: u64,
    pub total: u64,
    until: Option<DateTime<Utc>>,
    position: Option<Position>,
    report: Report,
}

impl Progress {
    async fn at_start(connection: &mut PgConnection, span: Span) -> sqlx::Result<Self> {
        let span = span.closed(&mut *connection).await?;
        let (total, until) = (span.records_to_read(connection).await?, span.until);
        Ok(Self { done: 0, total, until, position: None, report: Report::default() })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Finished {
    pub task_id: Uuid,
    #[serde(flatten)]
    pub world: WorldId,
    #[serde(flatten)]
    pub request: Request,
    pub finished_at: DateTime<Utc>,
    #[serde(flatten)]
    pub report: Report,
}

impl Finished {
    /// `None` unless the task is a backtest that has succeeded.
    pub fn of(task: &Task) -> Option<Self> {
        Some(Self {
            task_id: task.id,
            world: task.world.clone(),
            request: task.parsed_input().ok()?,
            finished_at: task.finished_at?,
            report: Report::deserialize(&task.result).ok()?,
        })
    }
}

/// Makes the task, and returns its id.
pub async fn start(
    pool: &PgPool,
    world: &WorldId,
    request: &Request,
    requested_by: &str,
    conversation_id: Option<&str>,
) -> Result<Uuid, EvidenceError> {
    let (kind, triggered_by_event_id) = (TaskKind::Backtest, None);
    let task = NewTask {
        world,
        kind,
        input: request,
        requested_by,
        conversation_id,
        triggered_by_event_id,
    };
    let mut lent = lend(pool).await?;
    let mut tx = lent.begin().await?;
    let id = tasks::create(&mut tx, task).await?;
    tx.commit().await?;
    Ok(id)
}

/// The backtest of this version that finished last.
pub async fn latest(
    pool: &PgPool,
    world: &WorldId,
    version: Version,
) -> sqlx::Result<Option<Finished>> {
    let task: Option<Json<Task>> = sqlx::query_scalar(
        "SELECT to_jsonb(task) FROM platform.agent_tasks AS task
         WHERE org = $1 AND domain = $2 AND kind = 'backtest' AND status = 'succeeded'
           AND input->'version' = to_jsonb($3::bigint) AND deleted_at IS NULL
         ORDER BY finished_at DESC LIMIT 1",
    )
    .bind(world.org())
    .bind(world.domain())
    .bind(version.to_sql())
    .fetch_optional(&mut *lend(pool).await?)
    .await?;
    Ok(task.and_then(|task| Finished::of(&task)))
}

/// Goes on from the task's checkpoint, if it has one.
pub(crate) async fn run(
    pool: &PgPool,
    sandbox: &Sandbox,
    task: &Task,
    checkpoint: &Checkpoint,
) -> Result<Report, EvidenceError> {
    let request: Request = task.parsed_input()?;
    // What was decided just before the task was made may still be in a pod's buffer.
    let flushed = tokio::time::sleep(FLUSH_PERIOD * 2);
    let modules = load_modules(pool, sandbox, &task.world, request.version).await?;
    flushed.await;

    let span = Span { world: Some(task.world.clone()), since: request.since, until: None };
    let mut scan = Scan { span, with_contexts: true, ..Scan::default() };
    let mut progress = match Progress::deserialize(&task.progress) {
        Ok(progress) => progress,
        Err(_) => {
            patiently(pool, async |db| Progress::at_start(db, scan.span.clone()).await).await?
        }
    };
    (scan.span.until, scan.position) = (progress.until, progress.position);

    let replayer = Arc::new(Replayer::new(modules, scan.span.clone(), request.decided_by));
    let mut deciders = Deciders::new();
    loop {
        checkpoint.set(&progress);
        let Some(page) = next_page(pool, &mut scan).await? else {
            return Ok(progress.report.ranked());
        };
        progress.position = scan.position;
        let reader = Arc::clone(&replayer);
        let (needed, page) = off_thread(move || (reader.other_bundles(&page), page)).await?;
        load_deciders(pool, sandbox, &task.world, needed, &mut deciders).await?;
        let replayer = Arc::clone(&replayer);
        (progress, deciders) = off_thread(move || {
            for batch in &page {
                replayer.replay(batch, &deciders, &mut progress.report);
                progress.done += (batch.header.decisions + batch.header.refusals).cast_unsigned();
            }
            (progress, deciders)
        })
        .await?;
    }
}

async fn load_deciders(
    pool: &PgPool,
    sandbox: &Sandbox,
    world: &WorldId,
    mut needed: BTreeMap<ContentHash, String>,
    deciders: &mut Deciders,
) -> Result<(), EvidenceError> {
    if deciders.len() > KEPT_DECIDERS {
        deciders.retain(|hash, _| needed.contains_key(hash));
    }
    needed.retain(|hash, _| !deciders.contains_key(hash));
    for (hash, action) in needed {
        let module = match load_module(pool, sandbox, world, &action, hash).await {
            Err(EvidenceError::BadBundle { .. }) => None,
            loaded => Some(loaded?),
        };
        deciders.insert(hash, module);
    }
    Ok(())
}

async fn load_modules(
    pool: &PgPool,
    sandbox: &Sandbox,
    world: &WorldId,
    version: Version,
) -> Result<Vec<Module>, EvidenceError> {
    let route = patiently(pool, async |db| read_route(db, world, version).await).await?;
    let route = route.ok_or_else(|| EvidenceError::UnknownVersion(world.clone(), version))?;
    let mut modules = Vec::new();
    for (action, hash) in route.actions {
        modules.push(load_module(pool, sandbox, world, &action, hash).await?);
    }
    Ok(modules)
}

async fn load_module(
    pool: &PgPool,
    sandbox: &Sandbox,
    world: &WorldId,
    action: &str,
    hash: ContentHash,
) -> Result<Module, EvidenceError> {
    let fetch = async |db: &mut PgConnection| Ok(bundles::fetch(db, world, action, hash).await);
    bundles::load(sandbox, patiently(pool, fetch).await??).await
}
