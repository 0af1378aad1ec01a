//! `writ audit changes`: the history that worlds keeps and that of the keys, as one list.

use std::cmp::Reverse;

use chrono::{DateTime, Utc};
use serde::Serialize;
use writ_bundle::{Version, WorldId};
use writ_daemon::Role;
use writ_platform::keys::{self, KeyRecord};
use writ_worlds::{Entry, Worlds};

use crate::evidence::arguments::{Limit, WorldFilter};
use crate::frame::layout::{excerpt, listing};
use crate::text::{Table, parse_time, when};
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    world: WorldFilter,
    /// Only changes from this time on: an age such as 30d, or an RFC 3339 time
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    since: Option<DateTime<Utc>>,
    #[command(flatten)]
    limit: Limit,
}

#[derive(Serialize)]
struct Change {
    occurred_at: DateTime<Utc>,
    actor: String,
    operation: &'static str,
    /// Of the world, or of the key's scope. Null in a key's scope means any.
    org: Option<String>,
    domain: Option<String>,
    version: Option<Version>,
    key_id: Option<String>,
    detail: String,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let Args { world, since, limit } = args;
    let world = world.checked(session).await?;
    let worlds = Worlds::new(session.pool(Role::Worlds).await?, session.actor());
    let history = worlds.history(world.as_ref(), since, limit.to_fetch()).await?;
    let mut changes: Vec<Change> = history.into_iter().map(of_world).collect();

    let keys = keys::list(&session.pool(Role::Platform).await?).await?;
    let keys = keys.iter().filter(|key| world.as_ref().is_none_or(|world| opens(key, world)));
    changes.extend(keys.flat_map(of_key).filter(|change| Some(change.occurred_at) >= since));
    changes.sort_by_key(|change| Reverse(change.occurred_at));
    let more = limit.cut(&mut changes);

    let mut table = Table::new(["WHEN", "WHO", "DID", "WORLD", "TO", "DETAIL"]);
    for change in &changes {
        let [org, domain] =
            [&change.org, &change.domain].map(|name| name.as_deref().unwrap_or("*"));
        let key = change.key_id.as_ref().map(|id| format!("key {id}"));
        let object = change.version.map(|version| format!("version {version}")).or(key);
        table.row([
            &when(change.occurred_at),
            &change.actor,
            &change.operation,
            &format!("{org}/{domain}"),
            &object.unwrap_or_default(),
            &excerpt(&change.detail),
        ]);
    }
    Ok(listing("changes", &changes, more, table))
}

fn opens(key: &KeyRecord, world: &WorldId) -> bool {
    key.org.as_ref().is_none_or(|org| org == world.org())
        && key.domain.as_ref().is_none_or(|domain| domain == world.domain())
}

fn of_world((world, entry): (WorldId, Entry)) -> Change {
    Change {
        occurred_at: entry.occurred_at,
        actor: entry.actor,
        operation: entry.operation.as_str(),
        org: Some(world.org().to_owned()),
        domain: Some(world.domain().to_owned()),
        version: Some(entry.version),
        key_id: None,
        detail: entry.activation.map_or(entry.detail, |number| format!("activation {number}")),
    }
}

fn of_key(key: &KeyRecord) -> impl Iterator<Item = Change> {
    let created = Some(("create_key", key.created_at, &key.created_by));
    let revoked =
        key.revoked_at.zip(key.revoked_by.as_ref()).map(|(at, by)| ("revoke_key", at, by));
    created.into_iter().chain(revoked).map(|(operation, occurred_at, actor)| Change {
        occurred_at,
        actor: actor.clone(),
        operation,
        org: key.org.clone(),
        domain: key.domain.clone(),
        version: None,
        key_id: Some(key.id.clone()),
        detail: key.name.clone(),
    })
}
