//! `writ doctor`: looks at a live installation and says what to do. It changes nothing.

mod catalog;
mod delivery;
mod finding;
mod grants;
mod serving;

use std::path::PathBuf;
use std::time::Duration;

use serde_json::json;
use writ_daemon::{Database, Role, Secret, parse_duration};
use writ_migrations::SCHEMA_VERSION;

use self::finding::{Check, Finding, Report};
use crate::{Failure, Output, Session};

const EXAMPLE: &str = "\
Example:
  writ doctor

It exits with 1 if a check fails. A warning does not change the exit status.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The URL that the daemons LISTEN on [default: the database URL]
    #[arg(long, env = "WRIT_LISTEN_URL", value_name = "URL", hide_env_values = true)]
    listen_url: Option<Secret>,

    /// A file that holds that URL
    #[arg(long, env = "WRIT_LISTEN_URL_FILE", value_name = "FILE", hide_short_help = true)]
    listen_url_file: Option<PathBuf>,

    /// How long an event may wait before that is a fault
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse_duration)]
    max_lag: Duration,

    /// How long each check may take
    #[arg(long, value_name = "DURATION", default_value = "20s", value_parser = parse_duration)]
    timeout: Duration,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let database = session.database()?;
    let (url, file) = (args.listen_url.as_ref(), args.listen_url_file.as_deref());
    let listened = match Secret::from_setting("listen-url", url, file)? {
        Some(url) => Database::new(&url, None)?,
        None => database.clone(),
    };
    let report = Report(examine(&args, &database, &listened).await);
    let output = Output::new(json!({"ok": report.is_ok(), "checks": report.0}), report.to_string());
    Ok(if report.is_ok() { output } else { output.failed() })
}

async fn examine(args: &Args, database: &Database, listened: &Database) -> Vec<Check> {
    let limit = args.timeout;
    let schema = match database.check(Role::Operator).await {
        Ok(schema) => schema,
        // Each of these errors says what to do, and no other check can work until then.
        Err(error) => return vec![Check::new("schema", vec![Finding::of_error(error)])],
    };
    let (operator, platform) = (database.pool(Role::Operator, 1), database.pool(Role::Platform, 1));
    vec![
        Check::new("schema", vec![compare_schema(schema)]),
        Check::run("postgres", limit, server(&operator)).await,
        Check::run("grants", limit, grants::check(&operator, schema)).await,
        Check::run("listen", limit * 2, delivery::listen(&operator, listened, limit)).await,
        Check::run("relay", limit, delivery::relay(&operator)).await,
        Check::run("handlers", limit, delivery::handlers(&operator)).await,
        Check::run("backlog", limit, delivery::backlog(&operator, args.max_lag)).await,
        Check::run("pods", limit, serving::pods(&platform)).await,
        Check::run("store", limit, serving::store(&platform)).await,
    ]
}

fn compare_schema(found: i64) -> Finding {
    if found == SCHEMA_VERSION {
        return Finding::ok(format!("at version {found}"));
    }
    Finding::warning(
        format!("at version {found}, and this release knows {SCHEMA_VERSION}"),
        "use the writ of the release that is installed",
    )
}

async fn server(pool: &sqlx::PgPool) -> sqlx::Result<Vec<Finding>> {
    let server = catalog::server(pool).await?;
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
    Ok(findings)
}
