//! `writ outbox list`, `show` and `replay`.

use std::collections::BTreeSet;

use serde_json::json;
use uuid::Uuid;
use writ_daemon::Role;
use writ_events::{Context, EventDetail, EventSummary, Filter, Reader, Replayer, Status};

use super::filter::FilterArgs;
use crate::frame::layout::{Details, excerpt};
use crate::text::{Table, count, when};
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct ListArgs {
    /// Only events with this status; dead letters are `failed`
    #[arg(long)]
    status: Option<Status>,
    #[command(flatten)]
    filter: FilterArgs,
    /// At most this many
    #[arg(long, value_name = "N", default_value_t = 50)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100_000))]
    limit: u32,
    /// Go on after this event, the last of the page before
    #[arg(long, value_name = "ID")]
    before: Option<Uuid>,
}

#[derive(clap::Args)]
pub struct ReplayArgs {
    /// The events' ids
    #[arg(value_name = "ID")]
    ids: Vec<Uuid>,
    #[command(flatten)]
    filter: FilterArgs,
    /// Every dead letter
    #[arg(long, conflicts_with = "ids")]
    all: bool,
    /// Show what would be replayed, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn list(args: ListArgs, session: &Session) -> Result<Output, Failure> {
    let filter = Filter { status: args.status, before: args.before, ..args.filter.into() };
    let reader = Reader::new(session.pool(Role::Operator).await?);
    let mut events = reader.list(&filter, args.limit + 1).await?;
    if events.is_empty() {
        check_names(&reader, &filter).await?;
    }
    let more = events.len() > args.limit as usize;
    events.truncate(args.limit as usize);
    let next = events.last().filter(|_| more).map(|last| last.event_id);
    let text = match next {
        _ if events.is_empty() => "No events match.".to_owned(),
        Some(last) => format!("{}There are more; add: --before {last}", table(&events)),
        None => table(&events),
    };
    Ok(Output::new(json!({"events": events, "next": next}), text))
}

pub async fn show(id: Uuid, source: Option<Context>, session: &Session) -> Result<Output, Failure> {
    let event = Reader::new(session.pool(Role::Operator).await?).show(id).await?;
    let event = event.filter(|event| source.is_none_or(|source| event.summary.source == source));
    let event = event.ok_or_else(|| not_found(id))?;
    Ok(Output::new(&event, describe(&event)))
}

pub async fn replay(args: ReplayArgs, session: &Session) -> Result<Output, Failure> {
    let filter = Filter { ids: args.ids, ..args.filter.into() };
    if filter == Filter::default() && !args.all && !args.dry_run {
        return Err(Failure::usage(
            "say which dead letters to replay: give their ids, a filter such as --type, or --all",
        ));
    }
    let pool = session.pool(Role::Operator).await?;
    let reader = Reader::new(pool.clone());
    check_dead(&reader, &filter.ids).await?;
    let replayer = Replayer::new(pool);
    let events = if args.dry_run {
        replayer.dry_run(&filter).await
    } else {
        replayer.replay(&filter).await
    }?;
    if events.is_empty() {
        check_names(&reader, &filter).await?;
    }
    let text = match events.len() {
        0 => "No dead letters match.".to_owned(),
        n if args.dry_run => format!("{}Would replay {}.", table(&events), count(n, "event")),
        n => format!("Replayed {}; to follow, run: writ outbox stats", count(n, "event")),
    };
    let replayed = if args.dry_run { 0 } else { events.len() };
    let json = json!({
        "dry_run": args.dry_run, "matched": events.len(), "replayed": replayed, "events": events,
    });
    Ok(Output::new(json, text))
}

/// A misspelt handler or type must not read as all clear.
async fn check_names(reader: &Reader, filter: &Filter) -> Result<(), Failure> {
    let (handlers, types): (BTreeSet<_>, _) = reader.subscriptions().await?.into_iter().unzip();
    for (what, named, known) in
        [("handler", &filter.handler, handlers), ("type", &filter.event_type, types)]
    {
        if let Some(name) = named.as_ref().filter(|name| !known.contains(*name)) {
            let known = Vec::from_iter(known).join(", ");
            return Err(Failure::new(
                "not_found",
                format!("there is no {what} {name:?}; there are {known}"),
            ));
        }
    }
    Ok(())
}

/// An id that is named but would be passed over is most likely a mistake.
async fn check_dead(reader: &Reader, ids: &[Uuid]) -> Result<(), Failure> {
    for &id in ids {
        let status = reader.show(id).await?.ok_or_else(|| not_found(id))?.summary.status;
        if status != Status::Failed {
            let message = format!(
                "event {id} is {status}, and only a failed one can be replayed; nothing was \
                 replayed; run: writ outbox list --status failed"
            );
            return Err(Failure::new("not_failed", message));
        }
    }
    Ok(())
}

fn not_found(id: Uuid) -> Failure {
    let message = format!("the outbox has no such event as {id}; run: writ outbox list");
    Failure::new("not_found", message)
}

fn table(events: &[EventSummary]) -> String {
    let mut table = Table::new(["ID", "OCCURRED", "TYPE", "STATUS", "ATTEMPTS", "LAST ERROR"]);
    for event in events {
        let error = excerpt(event.last_error.as_deref().unwrap_or_default());
        let EventSummary { event_id, event_type, status, attempts, .. } = event;
        table.row([event_id, &when(event.occurred_at), event_type, status, attempts, &error]);
    }
    table.to_string()
}

fn describe(event: &EventDetail) -> String {
    let summary = &event.summary;
    let target = summary.target.map_or("all", Context::as_str);
    let waiting = event.deliveries.iter().map(|delivery| match delivery.claimed_until {
        Some(until) => format!("{} (claimed until {})", delivery.handler, when(until)),
        None => format!("{} (due {})", delivery.handler, when(delivery.due_at)),
    });
    let facts = [
        ("Event", summary.event_id.to_string()),
        ("Type", format!("{}, version {}", summary.event_type, event.event_version)),
        ("Route", format!("{} to {target}, in generation {}", summary.source, summary.generation)),
        ("Domain id", summary.domain_id.map(|id| id.to_string()).unwrap_or_default()),
        ("Key", event.idempotency_key.clone()),
        ("Trace", event.trace_context.clone().unwrap_or_default()),
        ("Occurred", when(summary.occurred_at)),
        ("Status", summary.status.to_string()),
        ("Delivered", event.delivered_at.map(when).unwrap_or_default()),
        ("Tombstoned", event.deleted_at.map(when).unwrap_or_default()),
        ("Waits for", waiting.collect::<Vec<_>>().join(", ")),
        ("Gave up", summary.failed_handlers.join(", ")),
        ("Payload", event.payload.get().to_owned()),
    ];
    let mut details = Details::default();
    facts.into_iter().for_each(|(label, value)| details.add(label, value));
    let mut text = details.to_string();

    if !event.failure_history.is_empty() {
        let mut table = Table::new(["FAILED", "HANDLER", "ATTEMPT", "KIND", "ERROR"]);
        for each in &event.failure_history {
            table.row([&when(each.at), &each.handler, &each.attempt, &each.kind, &each.error]);
        }
        text += &format!("\n{table}");
    }
    if summary.status == Status::Failed {
        text +=
            &format!("\nOnce the cause is mended, run: writ outbox replay {}", summary.event_id);
    }
    text
}
