//! What a pod reads to catch up: all that changed in routing, keys and limits since it last looked.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::{Map, Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use writ_bundle::{Activation, Sensitive, Version, WorldId};

use crate::keys::{self, LiveKey};
use crate::limits::{self, Limit};
use crate::routing::Route;

/// Each change notifies this channel. Pods of every generation listen on it.
pub const CHANNEL: &str = "writ_pods";

const CHANGED: &str = "SELECT org, domain, version FROM platform.routing_changes WHERE change > $1";
const SAME_VERSION: &str = "(org, domain, version) = (t.org, t.domain, t.version)";

/// A change's place in commit order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, sqlx::Type)]
#[sqlx(transparent)]
pub struct ChangeNumber(pub i64);

#[derive(Debug)]
pub struct Changes {
    pub up_to: ChangeNumber,
    /// These are all the worlds that there are, to replace what the pod holds.
    pub complete: bool,
    pub worlds: BTreeMap<WorldId, WorldChange>,
    /// All keys and limits, if any of them changed.
    pub access: Option<Access>,
}

#[derive(Debug, Default)]
pub struct WorldChange {
    /// The versions that changed. `None` is one that is no longer there.
    pub versions: Vec<(Version, Option<Standing>)>,
    /// What those of them mark as sensitive that have been approved, revoked since or not.
    pub marks: Vec<(Version, Sensitive)>,
    /// The active version, whether or not it changed.
    pub active: Option<Active>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Unapproved,
    Approved,
    Revoked,
}

#[derive(Debug)]
pub struct Active {
    pub version: Version,
    pub activation: Activation,
    pub route: Option<Route>,
    /// How long ago the operator activated it, by the database's clock.
    pub age: Duration,
    pub trace_context: Option<String>,
}

#[derive(Debug)]
pub struct Access {
    pub keys: Vec<LiveKey>,
    pub limits: Vec<Limit>,
}

pub async fn last_change(connection: &mut PgConnection) -> sqlx::Result<ChangeNumber> {
    sqlx::query_scalar("SELECT last_change FROM platform.change_counter")
        .fetch_one(connection)
        .await
}

/// Reads, from one snapshot, what changed after `since`; with `None`, everything.
pub async fn read(
    connection: &mut PgConnection,
    since: Option<ChangeNumber>,
) -> sqlx::Result<Changes> {
    // A session keeps its plans, and one made while a table was small would read all of it.
    let begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
                 SET LOCAL enable_seqscan = off; SET LOCAL jit = off";
    let mut tx = connection.begin_with(begin).await?;
    let (up_to, access_change, reload_change): (ChangeNumber, ChangeNumber, ChangeNumber) =
        sqlx::query_as(
            "SELECT last_change, access_change, reload_change FROM platform.change_counter",
        )
        .fetch_one(&mut *tx)
        .await?;
    let since = since.filter(|since| (reload_change..=up_to).contains(since));

    let mut changes =
        Changes { up_to, complete: since.is_none(), worlds: BTreeMap::new(), access: None };
    read_versions(&mut tx, since, &mut changes.worlds).await?;
    read_active(&mut tx, since, &mut changes.worlds).await?;
    if since.is_none_or(|since| since < access_change) {
        let (keys, limits) = (keys::live(&mut tx).await?, limits::list(&mut tx).await?);
        changes.access = Some(Access { keys, limits });
    }
    tx.commit().await?;
    Ok(changes)
}

#[derive(sqlx::FromRow)]
struct VersionRow {
    org: String,
    domain: String,
    version: i64,
    routed: bool,
    approved: bool,
    revoked: bool,
    marks: Option<Value>,
}

async fn read_versions(
    tx: &mut PgConnection,
    since: Option<ChangeNumber>,
    worlds: &mut BTreeMap<WorldId, WorldChange>,
) -> sqlx::Result<()> {
    let touched = match since {
        Some(_) => CHANGED,
        None => {
            "SELECT org, domain, version FROM platform.module_routing
             UNION SELECT org, domain, version FROM platform.revocations"
        }
    };
    // Subqueries that give a value are run for each row, by key. A join or an EXISTS may be planned
    // as a read of the whole table.
    let select = format!(
        "SELECT org, domain, version,
             (SELECT marks FROM platform.sensitive_marks WHERE {SAME_VERSION}) AS marks,
             (SELECT count(*) > 0 FROM platform.module_routing WHERE {SAME_VERSION}) AS routed,
             (SELECT count(*) > 0 FROM platform.approvals WHERE {SAME_VERSION}) AS approved,
             (SELECT count(*) > 0 FROM platform.revocations WHERE {SAME_VERSION}) AS revoked
         FROM ({touched}) t"
    );
    let rows: Vec<VersionRow> =
        sqlx::query_as(AssertSqlSafe(select)).bind(since).fetch_all(tx).await?;
    for VersionRow { org, domain, version, routed, approved, revoked, marks } in rows {
        let Ok(world) = WorldId::new(org, domain) else { continue };
        let standing = match (routed, approved, revoked) {
            (_, _, true) => Some(Standing::Revoked),
            (true, true, false) => Some(Standing::Approved),
            (true, false, false) => Some(Standing::Unapproved),
            (false, _, false) => None,
        };
        let change = worlds.entry(world).or_default();
        // Version 0 says only that the world's pointer moved.
        if version > 0 {
            change.versions.push((Version::from_sql(version), standing));
        }
        if let Some(marks) = marks.filter(|_| approved) {
            change.marks.push((Version::from_sql(version), decode_marks(&marks)));
        }
    }
    Ok(())
}

/// Of marks in a later release's format, each attribute that holds one is withheld whole.
fn decode_marks(marks: &Value) -> Sensitive {
    let whole = || {
        let names = marks.as_object().into_iter().flat_map(Map::keys);
        let whole: Map<_, _> = names.map(|name| (name.clone(), json!({"path": name}))).collect();
        serde_json::from_value(whole.into()).unwrap_or_default()
    };
    serde::Deserialize::deserialize(marks).unwrap_or_else(|_| whole())
}

#[derive(sqlx::FromRow)]
struct ActiveRow {
    org: String,
    domain: String,
    version: i64,
    activation: i64,
    actions: Option<Value>,
    approvals: Option<Value>,
    age_seconds: f64,
    trace_context: Option<String>,
}

async fn read_active(
    tx: &mut PgConnection,
    since: Option<ChangeNumber>,
    worlds: &mut BTreeMap<WorldId, WorldChange>,
) -> sqlx::Result<()> {
    let touched = match since {
        Some(_) => CHANGED,
        None => "SELECT org, domain FROM platform.world_model_active_version",
    };
    // Each LIMIT keeps its subquery from becoming a join.
    let select = format!(
        "WITH touched AS MATERIALIZED ({touched})
         SELECT org, domain, version, activation, actions, approvals, trace_context,
             date_part('epoch', clock_timestamp()) - date_part('epoch', latest_at) AS age_seconds
         FROM (SELECT DISTINCT org, domain FROM touched) world, LATERAL (
             SELECT version, activation, latest_at, trace_context
             FROM platform.world_model_active_version
             WHERE (org, domain) = (world.org, world.domain) AND version IS NOT NULL LIMIT 1
         ) active LEFT JOIN LATERAL (
             SELECT actions, approvals FROM platform.routes
             WHERE (org, domain, version) = (world.org, world.domain, active.version) LIMIT 1
         ) route ON true"
    );
    let rows: Vec<ActiveRow> =
        sqlx::query_as(AssertSqlSafe(select)).bind(since).fetch_all(tx).await?;
    for row in rows {
        let Ok(world) = WorldId::new(row.org, row.domain) else { continue };
        let columns = row.actions.zip(row.approvals);
        worlds.entry(world).or_default().active = Some(Active {
            version: Version::from_sql(row.version),
            activation: Activation::from_sql(row.activation),
            route: columns.map(|(actions, approvals)| Route::from_columns(actions, approvals)),
            age: Duration::try_from_secs_f64(row.age_seconds).unwrap_or_default(),
            trace_context: row.trace_context,
        });
    }
    Ok(())
}
