//! `--wait` and `--timeout`: waiting for the pods, with progress on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use writ_daemon::{Role, parse_duration};
use writ_platform::wait::{self, Change, Confirmed, Progress, WaitError};

use super::Done;
use crate::text::printable;
use crate::{Failure, Session};

/// How many of the pods that are waited for are named.
const NAMED: usize = 3;

#[derive(clap::Args)]
pub struct Waiting {
    /// Return only when the change is in force on every pod
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    timeout: Timeout,
}

#[derive(clap::Args)]
pub struct Timeout {
    /// How long to wait before exiting with 3
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_duration)]
    timeout: Duration,
}

impl Waiting {
    pub fn timeout(&self) -> Option<&Timeout> {
        self.wait.then_some(&self.timeout)
    }

    pub async fn if_asked(
        &self,
        session: &Session,
        change: &Change,
        done: &mut Done,
    ) -> Result<(), Failure> {
        let Some(timeout) = self.timeout() else { return Ok(()) };
        timeout.wait(session, change, async || Ok(()), done).await
    }
}

impl Timeout {
    /// `check` runs once the pods have confirmed, and may yet deny that the change is in force.
    pub async fn wait(
        &self,
        session: &Session,
        change: &Change,
        check: impl AsyncFnOnce() -> Result<(), Failure>,
        done: &mut Done,
    ) -> Result<(), Failure> {
        let confirmed = wait_for_pods(session, change, self.timeout).await?;
        check().await?;
        done.add("pods", confirmed.pods);
        done.add("expired_pods", &confirmed.expired);
        let state = if matches!(change, Change::Version { .. }) { "Routed" } else { "In force" };
        done.say(format!("{state}: {confirmed}."));
        Ok(())
    }
}

async fn wait_for_pods(
    session: &Session,
    change: &Change,
    timeout: Duration,
) -> Result<Confirmed, Failure> {
    let pool = session.pool_on_primary(Role::Platform).await.map_err(|failure| {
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
    outcome.map_err(|error| match &error {
        WaitError::NotServing { pods } => {
            Failure::new("not_serving", &error).with("refusing", pods)
        }
        _ => Failure::unconfirmed(error),
    })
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
