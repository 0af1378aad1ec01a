//! The pods as an operator sees them: each one's lease and progress.

use std::collections::BTreeMap;
use std::fmt;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::{PgConnection, PgPool};
use writ_bundle::WorldId;
use writ_daemon::lend;

use crate::lease::OnLeaseExpiry;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum PodState {
    /// It holds its lease and has confirmed every change.
    Current,
    /// It holds its lease and has changes to confirm.
    Behind,
    /// Its lease has run out, so it refuses or is gone.
    Expired,
    /// Its lease has run out, and it may still be answering.
    Stale,
}

impl fmt::Display for PodState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Current => "current",
            Self::Behind => "behind",
            Self::Expired => "expired",
            Self::Stale => "stale",
        })
    }
}

#[derive(Clone, Debug, Serialize, sqlx::FromRow)]
pub struct PodStatus {
    pub id: String,
    pub address: String,
    pub release: String,
    pub on_lease_expiry: OnLeaseExpiry,
    pub trusted_keys: Vec<String>,
    pub state: PodState,
    pub started_at: DateTime<Utc>,
    pub renewed_at: DateTime<Utc>,
    pub expires_at: DateTime<Utc>,
    /// Negative once the lease has run out.
    pub lease_left_seconds: f64,
    pub confirmed_change: i64,
    pub changes_behind: i64,
    /// The newest module ABI that it runs.
    pub abi: i32,
    /// The version of its time zone database. A 0.1 pod does not say.
    pub zoneinfo: Option<String>,
    /// For each world whose active version it refuses, the refusal's reason.
    #[sqlx(json)]
    pub unservable: BTreeMap<String, serde_json::Value>,
    /// Why its decision log is not being written.
    pub log_fault: Option<String>,
    /// It refuses every decision with `LOG_FULL`.
    pub log_full: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum ForgetError {
    #[error("no pod is called {0:?}; see: writ fleet")]
    NoSuchPod(String),
    #[error(
        "{0} still holds its lease, so it may be answering; stop it, and let the lease run out"
    )]
    StillLeased(String),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

pub async fn list(pool: &PgPool) -> sqlx::Result<Vec<PodStatus>> {
    sqlx::query_as(
        "SELECT pods.*,
             CASE WHEN expires_at <= now() AND on_lease_expiry = 'refuse' THEN 'expired'
                  WHEN expires_at <= now() THEN 'stale'
                  WHEN confirmed_change < last_change THEN 'behind'
                  ELSE 'current' END AS state,
             date_part('epoch', expires_at - now()) AS lease_left_seconds,
             greatest(last_change - confirmed_change, 0) AS changes_behind
         FROM platform.pods, platform.change_counter
         ORDER BY id",
    )
    .fetch_all(&mut *lend(pool).await?)
    .await
}

/// A pod that holds its lease and refuses some worlds' active versions for one reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, sqlx::FromRow)]
pub struct Refusing {
    pub pod: String,
    pub reason: String,
    /// As `org/domain`.
    pub worlds: Vec<String>,
}

/// Those of one world, or of all. A 0.1 pod reports nothing, so the keys in its row speak for it.
pub async fn refusing(
    connection: &mut PgConnection,
    world: Option<&WorldId>,
) -> sqlx::Result<Vec<Refusing>> {
    sqlx::query_as(
        "WITH live AS (SELECT * FROM platform.pods WHERE expires_at > now()),
         faults (pod, reason, world) AS (
             SELECT id, coalesce(value, ''), key FROM live, jsonb_each_text(unservable)
             WHERE $1::text IS NULL OR key = $1 || '/' || $2
             UNION
             SELECT id, 'APPROVAL_INVALID', org || '/' || domain
             FROM live, platform.world_model_active_version active
             WHERE ($1::text IS NULL OR (org, domain) = ($1, $2)) AND version IS NOT NULL
               AND (
                   SELECT count(*) = 0 FROM platform.approvals
                   WHERE (org, domain, version) = (active.org, active.domain, active.version)
                     AND signer = ANY (trusted_keys))
         )
         SELECT pod, reason, array_agg(world ORDER BY world) AS worlds
         FROM faults GROUP BY pod, reason ORDER BY pod, reason",
    )
    .bind(world.map(WorldId::org))
    .bind(world.map(WorldId::domain))
    .fetch_all(connection)
    .await
}

/// Stops waiting for a pod whose lease has run out. `pod` is an id, or a pod's name, which stands
/// for each of its silent runs. Returns the ids that were forgotten.
pub async fn forget(pool: &PgPool, pod: &str) -> Result<Vec<String>, ForgetError> {
    let named: Vec<String> = sqlx::query_scalar(
        "SELECT id FROM platform.pods WHERE $1 IN (id, regexp_replace(id, '-[0-9a-f]+$', ''))",
    )
    .bind(pod)
    .fetch_all(&mut *lend(pool).await?)
    .await?;
    let forgotten: Vec<String> = sqlx::query_scalar(
        "DELETE FROM platform.pods WHERE id = ANY ($1) AND expires_at <= now() RETURNING id",
    )
    .bind(&named)
    .fetch_all(&mut *lend(pool).await?)
    .await?;
    if forgotten.is_empty() {
        let leased = named.into_iter().next().map(ForgetError::StillLeased);
        return Err(leased.unwrap_or_else(|| ForgetError::NoSuchPod(pod.to_owned())));
    }
    Ok(forgotten)
}

/// The platform's share of `writ restored`; it needs the owner. Every pod reads everything again.
/// Any of them may hold a lease that the backup knows nothing of, so each is waited for through one
/// more lease.
pub async fn restored(connection: &mut PgConnection) -> sqlx::Result<()> {
    sqlx::query(
        "UPDATE platform.pods
         SET renewed_at = now(), expires_at = now() + (expires_at - renewed_at)",
    )
    .execute(&mut *connection)
    .await?;
    sqlx::query("SELECT platform.next_change('all')").execute(connection).await.map(drop)
}
