//! `writ fleet`.

use serde_json::json;
use writ_daemon::Role;
use writ_platform::fleet::{self, ForgetError, PodState, PodStatus};

use crate::text::{Table, printable, when};
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Stop waiting for a pod whose lease has run out. Make sure first that it has stopped
    #[command(after_help = "Example:\n  writ fleet forget api-pod-0-5be1c07a")]
    Forget {
        /// Its id in `writ fleet`, or its name
        pod: String,
    },
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let pool = session.pool(Role::Platform).await?;
    let Some(Command::Forget { pod }) = args.command else {
        let pods = fleet::list(&pool).await?;
        return Ok(Output::new(json!({"pods": pods}), table(&pods)));
    };
    let forgotten = fleet::forget(&pool, &pod).await.map_err(|error| match error {
        ForgetError::Database(error) => error.into(),
        ForgetError::NoSuchPod(_) => Failure::new("not_found", error),
        ForgetError::StillLeased(_) => Failure::new("still_leased", error),
    })?;
    let text = format!("Nothing waits for {} any more.", printable(&forgotten.join(", ")));
    Ok(Output::new(json!({"forgotten": forgotten}), text))
}

fn table(pods: &[PodStatus]) -> String {
    if pods.is_empty() {
        return "No pod is running.".to_owned();
    }
    let mut table =
        Table::new(["POD", "ADDRESS", "STATE", "LEASE", "BEHIND", "ON EXPIRY", "RELEASE"]);
    for pod in pods {
        let lease = match pod.lease_left_seconds {
            left if left > 0.0 => format!("{left:.1}s left"),
            _ => format!("ended {}", when(pod.expires_at)),
        };
        let PodStatus { id, address, state, changes_behind, on_lease_expiry, release, .. } = pod;
        table.row([id, address, state, &lease, changes_behind, on_lease_expiry, release]);
    }
    let mut text = table.to_string();
    for line in pods.iter().flat_map(troubles) {
        text += &format!("\n{}", printable(&line));
    }
    if pods.iter().any(|pod| pod.state == PodState::Stale) {
        text += "\nA stale pod may still be answering, so --wait fails. Once it has stopped, run: \
                 writ fleet forget POD";
    }
    text
}

fn troubles(pod: &PodStatus) -> impl Iterator<Item = String> {
    const NAMED: usize = 5;
    let (id, more) = (&pod.id, pod.unservable.len().saturating_sub(NAMED));
    let worlds = pod.unservable.iter().take(NAMED).map(move |(world, reason)| {
        format!("{id} refuses {world} with {}.", reason.as_str().unwrap_or_default())
    });
    let more = (more > 0).then(|| format!("{id} refuses {more} more; see --json."));
    let effect = if pod.log_full { "refuses with LOG_FULL" } else { "cannot write its log" };
    worlds.chain(more).chain(pod.log_fault.as_ref().map(|cause| format!("{id} {effect}: {cause}")))
}
