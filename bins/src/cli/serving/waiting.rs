//! `--wait`: waiting for the pods, with progress on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use writ_daemon::{Role, parse_duration};
use writ_platform::wait::{self, Change, Confirmed, Progress};

use crate::text::printable;
use crate::{Failure, Session};

/// How many of the pods that are waited for are named.
const NAMED: usize = 3;

/// For a change to keys or limits.
#[derive(clap::Args)]
pub struct WaitArgs {
    /// Return only once the change is in force on every pod
    #[arg(long)]
    wait: bool,

    /// How long to wait
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_duration)]
    timeout: Duration,
}

impl WaitArgs {
    /// Waits if asked to, and adds what came of it to the command's JSON and its sentence.
    pub async fn conclude(
        &self,
        session: &Session,
        mut json: serde_json::Value,
        mut sentence: String,
    ) -> Result<crate::Output, Failure> {
        if self.wait {
            let confirmed = wait_for_pods(session, &Change::Committed, self.timeout).await?;
            json["pods"] = confirmed.pods.into();
            sentence += &format!(" ({confirmed})");
        }
        Ok(crate::Output::new(json, sentence + "."))
    }
}

pub async fn wait_for_pods(
    session: &Session,
    change: &Change,
    timeout: Duration,
) -> Result<Confirmed, Failure> {
    let pool = session.pool(Role::Platform).await.map_err(|failure| {
        Failure::unconfirmed(format!(
            "the change is committed, but cannot be waited for: {failure}"
        ))
    })?;
    let bar = if session.is_terminal() { ProgressBar::new(1) } else { ProgressBar::hidden() };
    if let Ok(style) = ProgressStyle::with_template("{spinner} {bar:20} {elapsed:>3} {wide_msg}") {
        bar.set_style(style);
    }
    let outcome = wait::wait(&pool, change, timeout, |progress| draw(&bar, progress)).await;
    bar.finish_and_clear();
    outcome.map_err(Failure::unconfirmed)
}

fn draw(bar: &ProgressBar, progress: &Progress) {
    match progress {
        Progress::Projecting => bar.set_message("waiting for the relay and the projector"),
        Progress::Confirming { confirmed, pending } => {
            let all = confirmed + pending.len();
            let names = pending[..pending.len().min(NAMED)].join(", ");
            let more = if pending.len() > NAMED { ", …" } else { "" };
            bar.set_length(all as u64);
            bar.set_position(*confirmed as u64);
            bar.set_message(format!(
                "{confirmed} of {all} pods; waiting for {}{more}",
                printable(&names)
            ));
        }
    }
    bar.tick();
}
