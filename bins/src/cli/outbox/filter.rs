//! The flags that pick events.

use chrono::{DateTime, Utc};
use uuid::Uuid;
use writ_events::{Context, Filter};

use crate::text::parse_time;

#[derive(clap::Args)]
pub struct FilterArgs {
    /// Only events that this context published
    #[arg(long, value_name = "CONTEXT")]
    source: Option<Context>,
    /// Only events of this type
    #[arg(long = "type", value_name = "TYPE")]
    event_type: Option<String>,
    /// Only events that this handler gave up on, or has yet to finish
    #[arg(long, value_name = "NAME")]
    handler: Option<String>,
    /// Only events about the world with this id
    #[arg(long, value_name = "UUID")]
    domain_id: Option<Uuid>,
    /// Only events from this time on: an age such as 2h, a date, or an RFC 3339 time
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    since: Option<DateTime<Utc>>,
    /// Only events before this time
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    until: Option<DateTime<Utc>>,
}

impl From<FilterArgs> for Filter {
    fn from(args: FilterArgs) -> Self {
        let FilterArgs { source, event_type, handler, domain_id, since, until } = args;
        Self { source, event_type, handler, domain_id, since, until, ..Self::default() }
    }
}
