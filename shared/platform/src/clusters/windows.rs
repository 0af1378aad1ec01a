//! The stored count of each cause in each window.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use sqlx::types::Json;
use uuid::Uuid;
use writ_contracts::platform::FailureClusterDetected;
use writ_events::publish;

use super::Failures;
use super::causes::SAMPLES;
use crate::evidence::EvidenceError;

/// Adds to the counts, and announces each window that this takes to the threshold.
pub async fn add(
    tx: &mut PgConnection,
    failures: &Failures,
    threshold: u32,
) -> Result<(), EvidenceError> {
    let rows = failures.rows();
    if rows.is_empty() {
        return Ok(());
    }
    let due: Vec<Uuid> = sqlx::query_scalar(
        "WITH counted AS (
             INSERT INTO platform.failure_clusters AS old
                 (org, domain, action, cause_kind, cause_name, window_start, window_end, count,
                  first_seen_at, first_version, last_seen_at, sample_decision_ids)
             SELECT org, domain, action, cause_kind, cause_name, window_start, window_end, count,
                    first_seen_at, first_version, last_seen_at, sample_decision_ids
             FROM jsonb_populate_recordset(NULL::platform.failure_clusters, $1)
             ON CONFLICT (org, domain, action, cause_kind, cause_name, window_start) DO UPDATE SET
                 count = old.count + excluded.count,
                 window_end = greatest(old.window_end, excluded.window_end),
                 first_seen_at = least(old.first_seen_at, excluded.first_seen_at),
                 first_version = CASE WHEN excluded.first_seen_at < old.first_seen_at
                                      THEN excluded.first_version ELSE old.first_version END,
                 last_seen_at = greatest(old.last_seen_at, excluded.last_seen_at),
                 sample_decision_ids = (old.sample_decision_ids || excluded.sample_decision_ids)[:$3]
             RETURNING id, count, detected_at
         )
         SELECT id FROM counted WHERE count >= $2 AND detected_at IS NULL",
    )
    .bind(Json(rows))
    .bind(i64::from(threshold))
    .bind(SAMPLES as i32)
    .fetch_all(&mut *tx)
    .await?;
    for id in due {
        let cluster = mark_detected(tx, id).await?;
        publish(tx, &cluster).await?;
    }
    Ok(())
}

async fn mark_detected(tx: &mut PgConnection, id: Uuid) -> sqlx::Result<FailureClusterDetected> {
    let Json(cluster) = sqlx::query_scalar(
        "UPDATE platform.failure_clusters AS cluster SET detected_at = now() WHERE id = $1
         RETURNING to_jsonb(cluster) || jsonb_build_object(
             'cluster_id', id,
             'cause', jsonb_build_object('kind', cause_kind, 'name', cause_name),
             'world_id', (SELECT world_id FROM platform.module_routing AS routing
                          WHERE (routing.org, routing.domain) = (cluster.org, cluster.domain)
                          LIMIT 1))",
    )
    .bind(id)
    .fetch_one(tx)
    .await?;
    Ok(cluster)
}

/// When the cause was first seen, and in which version, in the unbroken run of windows that ends
/// with this cluster's.
pub(super) async fn beginning(
    connection: &mut PgConnection,
    cluster: Uuid,
) -> sqlx::Result<Option<(DateTime<Utc>, i64)>> {
    sqlx::query_as(
        "SELECT first_seen_at, first_version FROM (
             SELECT run.*, lag(run.window_end) OVER (ORDER BY run.window_start) AS end_before
             FROM platform.failure_clusters AS cluster
             JOIN platform.failure_clusters AS run USING (org, domain, action, cause_kind, cause_name)
             WHERE cluster.id = $1 AND run.window_start <= cluster.window_start
         ) AS windows
         WHERE end_before IS NULL OR end_before < window_start
         ORDER BY window_start DESC LIMIT 1",
    )
    .bind(cluster)
    .fetch_optional(connection)
    .await
}
