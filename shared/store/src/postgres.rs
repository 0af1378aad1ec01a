//! The copy of each object that counts.

use sqlx::{PgConnection, PgPool};
use writ_daemon::lend;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the object store holds other bytes at {key}; run: writ store repair")]
    Conflict { key: String },
    #[error("cannot use the object store: {0}")]
    Database(#[from] sqlx::Error),
}

/// The object is committed when this returns. Writing the same bytes again changes nothing.
pub async fn put(pool: &PgPool, key: &str, bytes: &[u8]) -> Result<(), StoreError> {
    let insert =
        "INSERT INTO core.object_store (key, bytes) VALUES ($1, $2) ON CONFLICT DO NOTHING";
    let db = &mut *lend(pool).await?;
    let inserted = sqlx::query(insert).bind(key).bind(bytes).execute(&mut *db).await?;
    // A second statement, since the first cannot see a row that a rival committed while it ran.
    if inserted.rows_affected() == 1 || get(&mut *db, key).await?.as_deref() == Some(bytes) {
        Ok(())
    } else {
        Err(StoreError::Conflict { key: key.to_owned() })
    }
}

/// Reads Postgres itself, never a cache.
pub async fn get(connection: &mut PgConnection, key: &str) -> sqlx::Result<Option<Vec<u8>>> {
    let select = sqlx::query_scalar("SELECT bytes FROM core.object_store WHERE key = $1");
    select.bind(key).fetch_optional(connection).await
}

/// Every key, in order.
pub async fn keys(pool: &PgPool) -> sqlx::Result<Vec<String>> {
    sqlx::query_scalar("SELECT key FROM core.object_store ORDER BY key")
        .fetch_all(&mut *lend(pool).await?)
        .await
}

/// Writes over whatever is at `key`. Only the owner may, once it has checked that `bytes` belong.
pub async fn restore(owner: &PgPool, key: &str, bytes: &[u8]) -> sqlx::Result<()> {
    let upsert = "INSERT INTO core.object_store (key, bytes) VALUES ($1, $2)
                  ON CONFLICT (key) DO UPDATE SET bytes = excluded.bytes";
    sqlx::query(upsert).bind(key).bind(bytes).execute(&mut *lend(owner).await?).await?;
    Ok(())
}
