//! `--wait` and `--timeout`.

use std::time::Duration;

use writ_bundle::{Activation, Version, WorldId};
use writ_daemon::parse_duration;
use writ_platform::wait::Change;

use super::Done;
use crate::serving::wait_for_pods;
use crate::{Failure, Session};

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

pub fn change_of(world: &WorldId, activation: Option<Activation>, revoked: Vec<Version>) -> Change {
    Change::World { world: world.clone(), activation, revoked }
}

impl Waiting {
    pub(super) async fn if_asked(
        &self,
        session: &Session,
        change: &Change,
        done: &mut Done,
    ) -> Result<(), Failure> {
        if self.wait { self.timeout.wait(session, change, done).await } else { Ok(()) }
    }
}

impl Timeout {
    pub(super) async fn wait(
        &self,
        session: &Session,
        change: &Change,
        done: &mut Done,
    ) -> Result<(), Failure> {
        let confirmed = wait_for_pods(session, change, self.timeout).await?;
        done.add("pods", confirmed.pods);
        done.add("expired_pods", &confirmed.expired);
        done.say(format!("In force: {confirmed}."));
        Ok(())
    }
}
