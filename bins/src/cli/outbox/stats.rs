//! `writ outbox stats`.

use std::time::Duration;

use writ_daemon::Role;
use writ_events::{Context, Reader, Stats};

use crate::text::Table;
use crate::{Failure, Output, Session};

pub async fn run(source: Option<Context>, session: &Session) -> Result<Output, Failure> {
    let stats = Reader::new(session.pool(Role::Operator).await?).stats(source).await?;
    Ok(Output::new(&stats, describe(&stats)))
}

fn describe(stats: &Stats) -> String {
    let Stats { pending, in_flight, delivered, failed, .. } = stats;
    let mut totals = Table::new(["PENDING", "IN FLIGHT", "DELIVERED", "FAILED", "OLDEST"]);
    totals.row([pending, in_flight, delivered, failed, &age(stats.oldest_unfinished_seconds)]);

    let mut handlers = Table::new(["HANDLER", "UNFINISHED", "RETRYING", "FAILED", "OLDEST"]);
    for each in &stats.handlers {
        let oldest = age(each.oldest_unfinished_seconds);
        handlers.row([&each.handler, &each.unfinished, &each.retrying, &each.failed, &oldest]);
    }

    let mut generations = Table::new(["GENERATION", "STATE", "RELAY", "UNFINISHED"]);
    let mut advice = String::new();
    for each in &stats.generations {
        let state = match each.successor {
            Some(successor) => format!("handed over to {successor}"),
            None if each.current => "current".to_owned(),
            None => "not current".to_owned(),
        };
        let relay = if each.relay_alive { "live" } else { "none" };
        generations.row([&each.generation, &state, &relay, &each.unfinished]);
        if each.unfinished > 0 && !each.relay_alive {
            advice += &format!(
                "\nGeneration {0} has work and no relay; start one, or run: writ outbox handover \
                 {0} NEW",
                each.generation
            );
        }
    }
    if *failed > 0 {
        advice += "\nTo see the dead letters, run: writ outbox list --status failed";
    }
    format!("{totals}\n{handlers}\n{generations}{advice}")
}

fn age(seconds: Option<f64>) -> String {
    let whole = seconds.map(|seconds| Duration::from_secs(seconds as u64));
    whole.map_or_else(|| "-".to_owned(), |age| humantime::format_duration(age).to_string())
}
