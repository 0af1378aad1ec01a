//! `writ doctor`: looks at a live installation and says what to do. It changes nothing.

mod catalog;
mod delivery;
mod finding;
mod grants;
mod server;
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

    /// How long a transaction may hold back vacuum before that is a warning
    #[arg(long, value_name = "DURATION", default_value = "10m", value_parser = parse_duration)]
    max_transaction: Duration,

    /// How long each check may take
    #[arg(long, value_name = "DURATION", default_value = "20s", value_parser = parse_duration)]
    timeout: Duration,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let database = session.database()?;
    let (url, file) = (args.listen_url.as_ref(), args.listen_url_file.as_deref());
    let listened = Secret::from_setting("listen-url", url, file)?;
    let listened = listened.map(|url| Database::new(&url, None)).transpose()?;
    let report = Report(examine(&args, &database, listened.as_ref()).await);
    let output = Output::new(json!({"ok": report.is_ok(), "checks": report.0}), report.to_string());
    Ok(if report.is_ok() { output } else { output.failed() })
}

async fn examine(args: &Args, database: &Database, listened: Option<&Database>) -> Vec<Check> {
    let limit = args.timeout;
    let schema = match database.check(Role::Operator).await {
        Ok(schema) => schema,
        // Each of these errors says what to do, and no other check can work until then.
        Err(error) => return vec![Check::new("schema", vec![Finding::of_error(error)])],
    };
    let (operator, platform) = (database.pool(Role::Operator, 1), database.pool(Role::Platform, 1));
    // The login itself may see more of other sessions than a role of Writ's does.
    let (login, has_pooler) = (database.pool(Role::Owner, 1), listened.is_some());
    let listened = listened.unwrap_or(database);
    vec![
        Check::new("schema", vec![compare_schema(schema)]),
        Check::run("postgres", limit, server::check(&login, args.max_transaction, has_pooler))
            .await,
        Check::run("grants", limit, grants::check(&operator, schema)).await,
        Check::run("listen", limit * 2, delivery::listen(&operator, listened, limit)).await,
        Check::run("relay", limit, delivery::relay(&operator)).await,
        Check::run("handlers", limit, delivery::handlers(&operator)).await,
        Check::run("backlog", limit, delivery::backlog(&operator, args.max_lag)).await,
        Check::run("pods", limit, serving::pods(&platform)).await,
        Check::run("log", limit, serving::log(&platform)).await,
        Check::run("zoneinfo", limit, serving::zoneinfo(&platform)).await,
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
