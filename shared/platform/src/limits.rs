//! The rates that each pod allows an org or a key. With no row there is no limit.

use std::fmt;
use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::{PgConnection, PgPool};
use writ_daemon::lend;

use crate::keys;

pub const PER_SECOND: RangeInclusive<f64> = 0.001..=1e9;
pub const BURST: RangeInclusive<i64> = 1..=1_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum Kind {
    Org,
    Key,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Org => "org",
            Self::Key => "key",
        })
    }
}

/// A token bucket: it holds `burst` decisions, and fills by `per_second`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, sqlx::FromRow)]
pub struct Rate {
    pub per_second: f64,
    pub burst: i64,
}

#[derive(Clone, Debug, Serialize, sqlx::FromRow)]
pub struct Limit {
    pub kind: Kind,
    /// The org's name or the key's id.
    pub subject: String,
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub rate: Rate,
    pub set_by: String,
    pub set_at: DateTime<Utc>,
}

#[derive(Debug, thiserror::Error)]
pub enum LimitError {
    #[error("no key has the id {0:?}; see: writ keys list")]
    NoSuchKey(String),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

/// Sets a limit, or with no rate lifts it. An org may be limited before it has a world.
pub async fn set(
    pool: &PgPool,
    kind: Kind,
    subject: &str,
    rate: Option<Rate>,
    set_by: &str,
) -> Result<(), LimitError> {
    if kind == Kind::Key && !keys::exists(pool, subject).await? {
        return Err(LimitError::NoSuchKey(subject.to_owned()));
    }
    let about = |sql: &'static str| sqlx::query(sql).bind(kind).bind(subject);
    let statement = match rate {
        None => about("DELETE FROM platform.rate_limits WHERE kind = $1 AND subject = $2"),
        Some(rate) => about(
            "INSERT INTO platform.rate_limits (kind, subject, per_second, burst, set_by)
             VALUES ($1, $2, $3, $4, $5)
             ON CONFLICT (kind, subject) DO UPDATE
             SET per_second = $3, burst = $4, set_by = $5, set_at = now()",
        )
        .bind(rate.per_second)
        .bind(rate.burst)
        .bind(set_by),
    };
    statement.execute(&mut *lend(pool).await?).await?;
    Ok(())
}

pub async fn list(connection: &mut PgConnection) -> sqlx::Result<Vec<Limit>> {
    sqlx::query_as("SELECT * FROM platform.rate_limits ORDER BY kind DESC, subject")
        .fetch_all(connection)
        .await
}
