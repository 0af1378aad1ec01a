//! Whether Postgres is set up and running as Writ needs.

use std::time::Duration;

use sqlx::PgPool;

use super::catalog::{self, Holdback, Server};
use super::finding::Finding;
use crate::frame::layout::{age, number};

/// What stands for a long time where the login may not see when a transaction began.
const MANY_TRANSACTIONS: i64 = 20_000;

pub async fn check(
    pool: &PgPool,
    max_transaction: Duration,
    has_pooler: bool,
) -> sqlx::Result<Vec<Finding>> {
    let server = catalog::server(pool).await?;
    let mut findings = state(&server);
    findings.extend(settings(&server, has_pooler));
    let is_long = |it: &Holdback| match it.seconds {
        Some(seconds) => seconds > max_transaction.as_secs_f64(),
        None => it.transactions > MANY_TRANSACTIONS,
    };
    findings.extend(catalog::holdbacks(pool).await?.into_iter().find(is_long).map(holdback));
    Ok(findings)
}

fn state(server: &Server) -> Vec<Finding> {
    let in_use = format!("{} of {} connections in use", server.connections, server.max_connections);
    let mut findings = vec![Finding::ok(format!("version {}; {in_use}", server.version))];
    if server.is_read_only {
        findings.push(Finding::failed(
            "the database is read-only",
            "point the database URL at the primary, or turn default_transaction_read_only off",
        ));
    }
    if server.connections * 10 >= server.max_connections * 9 {
        findings.push(Finding::warning(in_use, "raise max_connections, or add a pooler"));
    }
    if server.notification_queue >= 0.25 {
        findings.push(Finding::failed(
            format!("the notification queue is {:.0}% full", server.notification_queue * 100.0),
            "end the session that listens and does not read; Postgres's log names it",
        ));
    }
    findings
}

fn settings(server: &Server, has_pooler: bool) -> Vec<Finding> {
    let Server { database, encoding, isolation, .. } = server;
    let mut findings = Vec::new();
    if server.commits_early {
        findings.push(Finding::warning(
            "synchronous_commit is off, so a crash can undo a change that --wait has confirmed",
            format!("as the owner, run:\nALTER DATABASE {database} SET synchronous_commit = on;"),
        ));
    }
    for role in &server.roles_committing_early {
        findings.push(Finding::warning(
            format!("synchronous_commit is off for {role}, so a crash can undo what it has done"),
            format!(
                "run, with and without IN DATABASE:\nALTER ROLE {role} RESET synchronous_commit;"
            ),
        ));
    }
    if encoding != "UTF8" {
        findings.push(Finding::warning(
            format!("the encoding is {encoding}, so some rules, names and notes cannot be stored"),
            "dump the database, and restore it into one that is created with ENCODING 'UTF8'",
        ));
    }
    // Each connection sets its own, which a pooler does not keep.
    if has_pooler && isolation != "read committed" {
        findings.push(Finding::warning(
            format!("the default isolation is {isolation}, so daemons behind a pooler must retry"),
            format!(
                "as the owner, run:\nALTER DATABASE {database} SET default_transaction_isolation = \
                 'read committed';"
            ),
        ));
    }
    findings
}

fn holdback(Holdback { holder, cure, seconds, transactions }: Holdback) -> Finding {
    let length = seconds
        .map_or_else(|| format!("{} transactions", number(transactions.unsigned_abs())), age);
    Finding::warning(
        format!("{holder} has held back vacuum for {length}, which slows the outbox and leases"),
        format!("let it finish, or end it:\n{cure}"),
    )
}
