//! `writ audit floor`.

use std::time::Duration;

use serde_json::json;
use writ_daemon::{Role, lend, parse_duration};
use writ_platform::audit;

use crate::frame::layout::age;
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct Args {
    /// The new floor, such as 30d
    #[arg(value_parser = parse_duration)]
    duration: Option<Duration>,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let role = if args.duration.is_some() { Role::Owner } else { Role::Platform };
    let db = &mut *lend(&session.pool(role).await?).await?;
    if let Some(floor) = args.duration {
        audit::set_floor(db, floor).await?;
    }
    let seconds = audit::floor(db).await?.as_secs_f64();
    let text =
        format!("No sweep deletes a batch of the log that is younger than {}.", age(seconds));
    Ok(Output::new(json!({"floor_seconds": seconds}), text))
}
