//! `writ backtest`: makes the task, follows it, and holds the result to a limit.

use std::time::Duration;

use chrono::{DateTime, Utc};
use indicatif::{ProgressBar, ProgressStyle};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sqlx::PgPool;
use tokio::time::{Instant, sleep};
use uuid::Uuid;
use writ_bundle::{Version, WorldId};
use writ_daemon::{Role, lend, parse_duration};
use writ_platform::backtest::{self, Finished, Progress, Request};
use writ_platform::tasks::{self, Task, TaskStatus};

use super::backtest_gate::{self, Gate};
use super::{describe_backtest, projected};
use crate::text::parse_time;
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct Args {
    /// The world, as org/domain
    world: WorldId,
    /// The version on trial. It need not be approved
    version: Version,
    /// Replay from this time on: an age such as 7d, or an RFC 3339 time [default: the whole log]
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    since: Option<DateTime<Utc>>,
    /// Replay only what this version decided
    #[arg(long, value_name = "VERSION")]
    decided_by: Option<Version>,
    #[command(flatten)]
    gate: Gate,
    /// Stop waiting, and leave the task to run, once it has made no progress for this long
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_duration)]
    timeout: Duration,
    /// Print the task's id and do not wait
    #[arg(long, conflicts_with_all = ["max_changed", "min_replayed"])]
    detach: bool,
    /// Your own reference, stored with the task
    #[arg(long, value_name = "ID")]
    conversation_id: Option<String>,
}

#[derive(Serialize)]
struct Gated {
    #[serde(flatten)]
    finished: Finished,
    /// Null without `--max-changed` or `--min-replayed`.
    passed: Option<bool>,
    warnings: Vec<String>,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let Args { world, version, since, decided_by, timeout, .. } = args;
    let pool = session.pool(Role::Platform).await?;
    for version in [Some(version), decided_by].into_iter().flatten() {
        projected::version(session, &world, Some(version), timeout).await?;
    }
    let (request, conversation) = (Request { version, since, decided_by }, &args.conversation_id);
    let id = backtest::start(&pool, &world, &request, session.actor(), conversation.as_deref());
    let id = id.await?;
    if args.detach {
        let text = format!("Started the backtest. Follow it with: writ tasks show {id}");
        return Ok(Output::new(json!({"task_id": id}), text));
    }

    let bar = progress_bar(session);
    let ended = tokio::select! {
        ended = follow(&pool, id, timeout, &bar) => ended,
        Ok(()) = tokio::signal::ctrl_c() => {
            tasks::cancel(&pool, id, session.actor(), Some("interrupted")).await.map_err(Into::into)
        }
    };
    bar.finish_and_clear();
    let task = ended.map_err(|failure| failure.with("task_id", id))?;
    let finished = Finished::of(&task).ok_or_else(|| unfinished(&task).with("task_id", id))?;

    let mut text = describe_backtest(&finished);
    let objection = args.gate.objection(&finished.report);
    let passed = args.gate.flags().map(|flags| {
        text += &match &objection {
            Some(objection) => format!("\nFailed: {objection}."),
            None => format!("\nPassed: that is within {flags}."),
        };
        objection.is_none()
    });
    let warnings = backtest_gate::warnings(&finished.report);
    let output = Output::new(Gated { finished, passed, warnings }, text);
    Ok(if passed == Some(false) { output.failed() } else { output })
}

async fn follow(
    pool: &PgPool,
    id: Uuid,
    patience: Duration,
    bar: &ProgressBar,
) -> Result<Task, Failure> {
    let (mut seen, mut seen_at) = (None, Instant::now());
    loop {
        let task = tasks::get(&mut *lend(pool).await?, id).await?;
        if task.finished_at.is_some() {
            return Ok(task);
        }
        let progress = Progress::deserialize(&task.progress).ok();
        if let Some(Progress { done, total, .. }) = progress {
            bar.set_length(total.max(done));
            bar.set_position(done);
        }
        bar.set_message(task.status.as_str());
        let now = Some((task.status, progress.map(|progress| progress.done)));
        if seen != now {
            (seen, seen_at) = (now, Instant::now());
        } else if seen_at.elapsed() > patience {
            return Err(Failure::unconfirmed(format!(
                "the backtest is still {}; check platform-projector with `writ doctor`, and follow \
                 it with: writ tasks show {id}",
                task.status
            )));
        }
        sleep(projected::POLL).await;
    }
}

fn unfinished(task: &Task) -> Failure {
    let reason = task.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    match (task.status, &task.ended_by) {
        (TaskStatus::Cancelled, Some(who)) => {
            Failure::new("cancelled", format!("{who} cancelled the backtest{reason}"))
        }
        _ => Failure::new("task_failed", format!("the backtest failed{reason}")),
    }
}

fn progress_bar(session: &Session) -> ProgressBar {
    const TEMPLATE: &str = "{msg:10} {bar:40} {human_pos}/{human_len} records, {eta} left";
    match ProgressStyle::with_template(TEMPLATE) {
        Ok(style) if session.is_terminal() => ProgressBar::no_length().with_style(style),
        _ => ProgressBar::hidden(),
    }
}
