//! `writ limits`.

use serde_json::json;
use writ_bundle::check_name;
use writ_daemon::{Role, lend};
use writ_platform::limits::{self, BURST, Kind, Limit, LimitError, PER_SECOND, Rate};
use writ_platform::wait::Change;

use super::keys::key_id;
use crate::frame::{Done, Waiting};
use crate::text::{Table, when};
use crate::{Failure, Output, Session};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Limit an org or a key on each pod, or lift its limit
    #[command(after_help = "Example:\n  writ limits set --org acme --rate 500 --burst 1000")]
    Set(SetArgs),

    /// List the limits
    #[command(after_help = "Example:\n  writ limits list")]
    List,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").required(true))]
#[command(group = clap::ArgGroup::new("limit").required(true))]
pub struct SetArgs {
    /// Limit all requests about this org, whichever key they use
    #[arg(long, group = "subject")]
    org: Option<String>,

    /// Limit the key of this id
    #[arg(long, group = "subject", value_name = "ID", value_parser = key_id)]
    key: Option<String>,

    /// Decisions a second, on each pod. Each item of a batch counts
    #[arg(long, group = "limit", value_name = "N", value_parser = parse_rate)]
    rate: Option<f64>,

    /// How many may come at once [default: one second's worth]
    #[arg(long, value_name = "N", conflicts_with = "off")]
    #[arg(value_parser = clap::value_parser!(i64).range(BURST))]
    burst: Option<i64>,

    /// Lift the limit
    #[arg(long, group = "limit")]
    off: bool,

    #[command(flatten)]
    wait: Waiting,
}

fn parse_rate(text: &str) -> Result<f64, String> {
    let rate = text.trim_end_matches("/s").parse().ok().filter(|rate| PER_SECOND.contains(rate));
    let (least, most) = PER_SECOND.into_inner();
    rate.ok_or_else(|| format!("write a number from {least} to {most}; --off lifts a limit"))
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Set(args) => set(args, session).await,
        Command::List => {
            let pool = session.pool(Role::Platform).await?;
            let limits = limits::list(&mut *lend(&pool).await?).await?;
            Ok(Output::new(json!({"limits": limits}), table(&limits)))
        }
    }
}

async fn set(args: SetArgs, session: &Session) -> Result<Output, Failure> {
    let kind = if args.key.is_some() { Kind::Key } else { Kind::Org };
    let subject = args.key.or(args.org).unwrap_or_default();
    if kind == Kind::Org {
        check_name("org", &subject).map_err(Failure::usage)?;
    }
    let rate = args.rate.map(|per_second| Rate {
        per_second,
        burst: args.burst.unwrap_or(per_second.ceil() as i64),
    });
    let pool = session.pool(Role::Platform).await?;
    limits::set(&pool, kind, &subject, rate, session.actor()).await.map_err(
        |error| match error {
            LimitError::Database(error) => error.into(),
            LimitError::NoSuchKey(_) => Failure::new("not_found", error),
        },
    )?;

    let sentence = match rate {
        Some(Rate { per_second, burst }) => {
            format!(
                "Each pod allows the {kind} {subject} {per_second} a second, and {burst} at once"
            )
        }
        None => format!("The {kind} {subject} has no limit"),
    };
    let (per_second, burst) = (args.rate, rate.map(|rate| rate.burst));
    let json = json!({"kind": kind, "subject": subject, "per_second": per_second, "burst": burst});
    let mut done = Done::with(json);
    done.say(sentence + ".");
    let waited = args.wait.if_asked(session, &Change::Committed, &mut done).await;
    done.end(waited)
}

fn table(limits: &[Limit]) -> String {
    if limits.is_empty() {
        return "There are no limits.".to_owned();
    }
    let mut table = Table::new(["KIND", "SUBJECT", "PER SECOND", "BURST", "SET"]);
    for Limit { kind, subject, rate, set_by, set_at } in limits {
        let set = format!("{} by {set_by}", when(*set_at));
        table.row([kind, subject, &rate.per_second, &rate.burst, &set]);
    }
    table.to_string()
}
