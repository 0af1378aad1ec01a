//! The `*_cache` tables. Any row may be deleted at any time.

use chrono::{DateTime, Utc};
use serde_json::Value;
use sqlx::{AssertSqlSafe, PgConnection, query_as, query_scalar};
use writ_bundle::WorldId;

use super::fingerprint::{self, RECORDS, Records};
use super::{Report, ReportKind};

type Row = (Option<String>, Option<String>, String, DateTime<Utc>, Value);

/// The stored report, fresh or not, and the world that its source named.
pub async fn find(
    db: &mut PgConnection,
    kind: ReportKind,
    location: &str,
) -> sqlx::Result<Option<(Option<WorldId>, Report)>> {
    let select = format!(
        "SELECT org, domain, fingerprint, checked_at, report FROM worlds.{}_cache
         WHERE location = $1",
        kind.as_str()
    );
    let row: Option<Row> =
        query_as(AssertSqlSafe(select)).bind(location).fetch_optional(db).await?;
    Ok(row.map(|(org, domain, fingerprint, checked_at, report)| {
        let world = org.zip(domain).and_then(|(org, domain)| WorldId::new(org, domain).ok());
        (world, Report { fingerprint, checked_at, cached: true, report })
    }))
}

/// The fingerprints of a folder's stored reports, with what its world's rows are now.
#[derive(sqlx::FromRow)]
pub struct Stored {
    pub location: String,
    /// In the order of [`ReportKind::ALL`].
    fingerprints: Vec<Option<String>>,
    #[sqlx(flatten)]
    records: Records,
}

impl Stored {
    /// Whether every report holds for files with this stamp.
    pub fn is_fresh(&self, files: &str) -> bool {
        let expected = ReportKind::ALL.map(|it| Some(fingerprint::join(it, files, &self.records)));
        self.fingerprints == expected
    }
}

/// One statement for many folders. Those with no readiness report are left out.
pub async fn survey(db: &mut PgConnection, locations: &[&str]) -> sqlx::Result<Vec<Stored>> {
    let select = format!(
        "SELECT location, records.*, ARRAY[
             fingerprint,
             (SELECT fingerprint FROM worlds.capabilities_cache WHERE location = named.location),
             (SELECT fingerprint FROM worlds.sbom_cache WHERE location = named.location)
         ] AS fingerprints
         FROM worlds.readiness_cache named, LATERAL ({RECORDS}) records WHERE location = ANY($1)"
    );
    query_as(AssertSqlSafe(select)).bind(locations).fetch_all(db).await
}

/// Stores a report, and gives its `checked_at`.
pub async fn save(
    db: &mut PgConnection,
    kind: ReportKind,
    location: &str,
    world: Option<&WorldId>,
    fingerprint: &str,
    report: &Value,
) -> sqlx::Result<DateTime<Utc>> {
    let upsert = format!(
        "INSERT INTO worlds.{}_cache (location, org, domain, fingerprint, checked_at, report)
         VALUES ($1, $2, $3, $4, now(), $5::text::json)
         ON CONFLICT (location) DO UPDATE
         SET (org, domain, fingerprint, checked_at, report) = ($2, $3, $4, now(), excluded.report)
         RETURNING checked_at",
        kind.as_str()
    );
    query_scalar(AssertSqlSafe(upsert))
        .bind(location)
        .bind(world.map(WorldId::org))
        .bind(world.map(WorldId::domain))
        .bind(fingerprint)
        .bind(report.to_string())
        .fetch_one(db)
        .await
}
