//! The SQL of the `worlds` schema, a module for each kind of row. Rows are read as JSON, so that
//! serde checks each name, number and hash on the way in.

pub mod approvals;
pub mod fleet;
pub mod history;
pub mod leases;
pub mod outcomes;
pub mod overlays;
pub mod replicas;
pub mod versions;
pub mod worlds;

use serde::de::DeserializeOwned;
use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::types::Json;
use sqlx::{PgConnection, Postgres, Row};

/// Text that Postgres takes: it refuses NUL.
pub fn storable(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

/// The rows of a query whose first column is JSON.
pub async fn all<T: DeserializeOwned>(
    db: &mut PgConnection,
    query: Query<'_, Postgres, PgArguments>,
) -> sqlx::Result<Vec<T>> {
    let rows = query.fetch_all(db).await?;
    rows.iter().map(|row| row.try_get::<Json<T>, _>(0).map(|json| json.0)).collect()
}

/// The row, if any, of a query whose first column is JSON.
pub async fn optional<T: DeserializeOwned>(
    db: &mut PgConnection,
    query: Query<'_, Postgres, PgArguments>,
) -> sqlx::Result<Option<T>> {
    Ok(all(db, query).await?.pop())
}

/// The row of a query whose first column is JSON.
pub async fn one<T: DeserializeOwned>(
    db: &mut PgConnection,
    query: Query<'_, Postgres, PgArguments>,
) -> sqlx::Result<T> {
    optional(db, query).await?.ok_or(sqlx::Error::RowNotFound)
}
