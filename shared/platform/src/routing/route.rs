//! Reading one version's hashes and signatures.

use std::collections::BTreeMap;

use serde_json::Value;
use sqlx::PgConnection;
use writ_bundle::{Approval, ContentHash, Version, WorldId};

/// What the database claims of a version. It counts only once a trusted signature covers it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub actions: BTreeMap<String, ContentHash>,
    pub approvals: Vec<Approval>,
}

impl Route {
    /// A damaged row becomes a route that no signature covers. As an error it would keep a pod
    /// from reading the other worlds.
    pub(crate) fn from_columns(actions: Value, approvals: Value) -> Self {
        Self {
            actions: serde_json::from_value(actions).unwrap_or_default(),
            approvals: serde_json::from_value(approvals).unwrap_or_default(),
        }
    }
}

pub async fn read_route(
    connection: &mut PgConnection,
    world: &WorldId,
    version: Version,
) -> sqlx::Result<Option<Route>> {
    let row: Option<(Value, Value)> = sqlx::query_as(
        "SELECT actions, approvals FROM platform.routes
         WHERE org = $1 AND domain = $2 AND version = $3",
    )
    .bind(world.org())
    .bind(world.domain())
    .bind(version.to_sql())
    .fetch_optional(connection)
    .await?;
    Ok(row.map(|(actions, approvals)| Route::from_columns(actions, approvals)))
}
