//! `writ tasks`.

use serde::Deserialize;
use uuid::Uuid;
use writ_daemon::{Role, lend};
use writ_platform::backtest::{Finished, Progress, Request};
use writ_platform::candidates::Proposal;
use writ_platform::clusters::Diagnosis;
use writ_platform::tasks::{self, Task, TaskFilter, TaskKind, TaskStatus};

use super::arguments::{Limit, WorldFilter};
use super::describe_backtest;
use crate::frame::layout::{Details, listing, number, share};
use crate::text::{Table, when};
use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List tasks, the newest first
    #[command(after_help = "Example:\n  writ tasks list acme/payments --kind diagnose_cluster")]
    List {
        #[command(flatten)]
        world: WorldFilter,
        /// Only this kind: backtest, diagnose_cluster or rule_candidate
        #[arg(long)]
        kind: Option<TaskKind>,
        /// Only this status, such as awaiting_approval, running or failed
        #[arg(long)]
        status: Option<TaskStatus>,
        #[command(flatten)]
        limit: Limit,
    },

    /// Show a task with its input and its result
    #[command(after_help = "Example:\n  writ tasks show 019b4c2e-7a10-7c55-9d3e-5b1f0a6c8e24")]
    Show {
        /// The task's id
        id: Uuid,
    },

    /// Let a task that waits for approval go ahead
    #[command(after_help = "Example:\n  writ tasks approve 019b4c2e-7a10-7c55-9d3e-5b1f0a6c8e24")]
    Approve {
        /// The task's id
        id: Uuid,
    },

    /// Turn down a task that waits for approval
    #[command(after_help = "Example:\n  writ tasks reject $TASK --reason 'Too broad.'")]
    Reject(Ending),

    /// Stop a task that has not finished
    #[command(after_help = "Example:\n  writ tasks cancel 019b4c2e-7a10-7c55-9d3e-5b1f0a6c8e24")]
    Cancel(Ending),
}

#[derive(clap::Args)]
pub struct Ending {
    /// The task's id
    id: Uuid,
    /// Why, for the record
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    let (pool, actor) = (session.pool(Role::Platform).await?, session.actor());
    let ended = |task: Task| Output::new(&task, format!("Task {} is {}.", task.id, task.status));
    Ok(match command {
        Command::List { world, kind, status, limit } => {
            let filter = TaskFilter {
                world: world.checked(session).await?,
                kind,
                status,
                limit: limit.to_fetch(),
            };
            let mut tasks = tasks::list(&mut *lend(&pool).await?, &filter).await?;
            let more = limit.cut(&mut tasks);
            let mut table = Table::new(["ID", "CREATED", "WORLD", "KIND", "STATUS", "BY"]);
            for Task { id, created_at, world, kind, status, requested_by, .. } in &tasks {
                table.row([id, &when(*created_at), world, kind, status, requested_by]);
            }
            listing("tasks", &tasks, more, table)
        }
        Command::Show { id } => {
            let task = tasks::get(&mut *lend(&pool).await?, id).await?;
            Output::new(&task, describe(&task))
        }
        Command::Approve { id } => {
            let task = tasks::approve(&pool, id, actor).await?;
            let next = format!("For the outcome: writ candidates show {id}");
            Output::new(&task, format!("Approved, and sent to {}. {next}", task.world))
        }
        Command::Reject(Ending { id, reason }) => {
            ended(tasks::reject(&pool, id, actor, reason.as_deref()).await?)
        }
        Command::Cancel(Ending { id, reason }) => {
            ended(tasks::cancel(&pool, id, actor, reason.as_deref()).await?)
        }
    })
}

fn describe(task: &Task) -> String {
    let by = |who: Option<&String>| who.map(|who| format!(" by {who}")).unwrap_or_default();
    let mut details = Details::default();
    details.add("Task", format!("{}, {} of {}", task.id, task.kind, task.world));
    details.add("Status", task.status);
    details.add_some("Reason", task.reason.as_ref());
    details.add("Created", when(task.created_at) + &by(Some(&task.requested_by)));
    details
        .add_some("Approved", task.approved_at.map(|at| when(at) + &by(task.approved_by.as_ref())));
    details.add_some("Finished", task.finished_at.map(|at| when(at) + &by(task.ended_by.as_ref())));
    details.add_some("Attempts", Some(task.attempts).filter(|attempts| *attempts > 1));
    details.add_some("Conversation", task.conversation_id.as_ref());
    details.add_some("Event", task.triggered_by_event_id);
    if let Ok(Progress { done, total, .. }) = Progress::deserialize(&task.progress) {
        let (done, total, share) = (number(done), number(total), share(done, total));
        details.add("Progress", format!("{done} of {total} records ({share})"));
    }

    if let Some(finished) = Finished::of(task) {
        return format!("{details}\n{}", describe_backtest(&finished));
    } else if let Ok(diagnosis) = Diagnosis::deserialize(&task.result) {
        add_diagnosis(&mut details, &diagnosis);
    } else if let Ok(proposal) = Proposal::deserialize(&task.input) {
        details.add("Against", format!("version {}", proposal.authority_version));
        details.add_some("Note", proposal.note);
        details.add("Rule", proposal.rule_text);
    } else if let Ok(request) = Request::deserialize(&task.input) {
        details.add("Version", request.version);
    } else {
        details.add("Input", &task.input);
    }
    details.to_string()
}

fn add_diagnosis(details: &mut Details, diagnosis: &Diagnosis) {
    let Diagnosis { action, cause, began_at, began_in_version, .. } = diagnosis;
    let failing =
        |failures, requests| format!("{} of {} failed", number(failures), number(requests));
    details.add("Cause", format!("{cause}, in {action}"));
    details.add("Began", format!("{}, in version {began_in_version}", when(*began_at)));
    for share in &diagnosis.versions {
        details.add(
            "Version",
            format!("{}: {}", share.version, failing(share.failures, share.requests)),
        );
    }
    for share in &diagnosis.keys {
        let key = format!("{} {}", share.key_id, share.name);
        details
            .add("Key", format!("{}: {}", key.trim_end(), failing(share.failures, share.requests)));
    }
}
