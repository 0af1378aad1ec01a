//! `writ outbox handover` and `partition`.

use serde_json::json;
use writ_daemon::Role;
use writ_events::{Handover, Reader};

use crate::text::count;
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct HandoverArgs {
    /// The generation that is leaving, or the word `current`
    #[arg(value_parser = parse_old)]
    old: Old,
    /// The generation that takes its work
    #[arg(value_parser = parse_generation)]
    new: u32,
}

/// `None` is the current one. A name of its own keeps clap from making the argument optional.
type Old = Option<u32>;

fn parse_old(text: &str) -> Result<Old, &'static str> {
    (text != "current").then(|| parse_generation(text)).transpose()
}

fn parse_generation(text: &str) -> Result<u32, &'static str> {
    let number = text.parse::<i32>().ok().and_then(|number| number.try_into().ok());
    number.ok_or("a generation is a number from 0 to 2147483647")
}

pub async fn hand_over(args: HandoverArgs, session: &Session) -> Result<Output, Failure> {
    let pool = session.pool(Role::Operator).await?;
    let Handover { old, new, moved } = writ_events::hand_over(&pool, args.old, args.new).await?;
    let generations = Reader::new(pool).generations().await?;
    let relay_alive = generations.iter().any(|each| each.current && each.relay_alive);
    let mut text = format!("Generation {new} is current.");
    if old != new {
        text += &format!(" It has taken {} from generation {old}.", count(moved, "event"));
    }
    if !relay_alive {
        text += &format!("\nIt has no relay yet; events wait for daemons with --generation {new}.");
    }
    Ok(Output::new(
        json!({"old": old, "new": new, "moved": moved, "relay_alive": relay_alive}),
        text,
    ))
}

pub async fn partition(session: &Session) -> Result<Output, Failure> {
    let done = match writ_events::partition(&session.pool(Role::Owner).await?).await {
        Err(error) if writ_events::is_lock_contention(&error) => {
            let message = "a long transaction holds the outbox, so it is not partitioned; try again \
                           once that has ended";
            return Err(Failure::new("busy", message));
        }
        ended => ended?,
    };
    let state = if done.changed { "is now" } else { "was already" };
    let text =
        format!("The outbox {state} partitioned by month:\n  {}", done.partitions.join("\n  "));
    Ok(Output::new(done, text))
}
