//! Whether events get from their publishers to their handlers.

use std::time::Duration;

use sqlx::PgPool;
use sqlx::postgres::PgListener;
use uuid::Uuid;
use writ_daemon::{Database, Process, Role};
use writ_events::Reader;

use super::catalog;
use super::finding::Finding;
use crate::text::count;

/// Each daemon that runs handlers, and how the names of its handlers start.
const CONSUMERS: [(Process, &str); 2] =
    [(Process::Projector, "platform."), (Process::Uploader, "worlds.")];

pub async fn listen(
    pool: &PgPool,
    listened: &Database,
    patience: Duration,
) -> sqlx::Result<Vec<Finding>> {
    let round_trip = async {
        let channel = format!("doctor_{}", Uuid::new_v4().simple());
        let mut listener = PgListener::connect_with(&listened.pool(Role::Owner, 1)).await?;
        listener.listen(&channel).await?;
        catalog::notify(pool, &channel).await?;
        listener.recv().await
    };
    let fault = match tokio::time::timeout(patience, round_trip).await {
        Ok(Ok(_)) => return Ok(vec![Finding::ok("a notification was sent and heard")]),
        Ok(Err(error)) => format!("cannot listen: {error}"),
        Err(_) => format!("a notification was not heard within {patience:?}"),
    };
    let advice = "set WRIT_LISTEN_URL to a URL of the same database that passes no pooler";
    Ok(vec![Finding::failed(fault, advice)])
}

pub async fn relay(pool: &PgPool) -> sqlx::Result<Vec<Finding>> {
    let generations = Reader::new(pool.clone()).generations().await?;
    let current = generations.iter().find(|it| it.current).map_or(0, |it| it.generation);
    let running = generations.iter().find(|it| it.relay_alive).map(|it| it.generation);
    let findings = generations.iter().filter_map(|it| {
        let generation = it.generation;
        match (it.current, it.relay_alive) {
            (true, true) => Some(Finding::ok(format!("running in generation {generation}"))),
            (true, false) => Some(Finding::failed(
                format!("none runs in generation {generation}, so no change reaches the pods"),
                match running {
                    Some(other) => format!(
                        "generation {other} has one; to make it current, run: writ outbox \
                         handover {generation} {other}"
                    ),
                    None => "start outbox-relay, or read its log".to_owned(),
                },
            )),
            (false, false) if it.unfinished > 0 => Some(Finding::failed(
                format!(
                    "generation {generation} has {} and no relay",
                    count(it.unfinished, "event")
                ),
                format!("run: writ outbox handover {generation} {current}"),
            )),
            (false, _) => None,
        }
    });
    Ok(findings.collect())
}

/// Only a warning, since a URL may give a daemon's connections another name.
pub async fn handlers(pool: &PgPool) -> sqlx::Result<Vec<Finding>> {
    let connected = catalog::applications(pool).await?;
    let mut findings = vec![Finding::ok("the projector and the uploader are connected")];
    for name in CONSUMERS.map(|(process, _)| process.name()) {
        if !connected.iter().any(|application| application == name) {
            let advice = format!("start {name}, or read its log");
            findings.push(Finding::warning(format!("no connection is named {name}"), advice));
        }
    }
    Ok(findings)
}

pub async fn backlog(pool: &PgPool, max_lag: Duration) -> sqlx::Result<Vec<Finding>> {
    let stats = Reader::new(pool.clone()).stats(None).await?;
    let overdue = |age: Option<f64>| age.filter(|age| *age > max_lag.as_secs_f64());
    let mut findings = Vec::new();
    for handler in &stats.handlers {
        let Some(age) = overdue(handler.oldest_unfinished_seconds) else { continue };
        let name = &handler.handler;
        let runner = CONSUMERS.iter().find(|(_, prefix)| name.starts_with(prefix));
        let runner = runner.map_or("its daemon", |(process, _)| process.name());
        findings.push(Finding::failed(
            format!("{name} is {} and {age:.0} s behind", count(handler.unfinished, "event")),
            format!("start {runner} in the current generation, or read its log"),
        ));
    }
    if let Some(age) = overdue(stats.oldest_unfinished_seconds).filter(|_| findings.is_empty()) {
        findings.push(Finding::failed(
            format!("{} not routed, the oldest for {age:.0} s", count(stats.pending, "event")),
            "start outbox-relay, or read its log",
        ));
    }
    if stats.failed > 0 {
        findings.push(Finding::failed(
            count(stats.failed, "dead letter"),
            "mend the cause and replay; see: writ outbox list --status failed",
        ));
    }
    let waiting = count(stats.pending + stats.in_flight, "event");
    findings.push(Finding::ok(format!("{waiting} under way, and no dead letter")));
    Ok(findings)
}
