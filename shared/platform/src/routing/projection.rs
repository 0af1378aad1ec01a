//! The writes to the projection. Each mends a row that differs and leaves an equal one alone, so
//! that a duplicate wakes no pod. The tables' triggers make writers take turns.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::types::Json;
use writ_bundle::WorldId;
use writ_contracts::worlds::{
    VersionActivated, VersionApproved, VersionPublished, VersionRef, VersionRevoked,
};

/// A statement whose first three parameters are the org, the domain and the version.
fn about<'q>(of: &VersionRef, sql: &'static str) -> Query<'q, sqlx::Postgres, PgArguments> {
    sqlx::query(sql).bind(of.world.org()).bind(of.world.domain()).bind(of.version.to_sql())
}

pub(super) async fn route(tx: &mut PgConnection, published: &VersionPublished) -> sqlx::Result<()> {
    about(
        &published.of,
        "INSERT INTO platform.module_routing AS kept
             (org, domain, version, world_id, version_id, parent_version_id, actions)
         VALUES ($1, $2, $3, $4, $5, $6, $7)
         ON CONFLICT (org, domain, version) DO UPDATE
         SET world_id = $4, version_id = $5, parent_version_id = $6, actions = $7
         WHERE kept IS DISTINCT FROM excluded",
    )
    .bind(published.of.world_id)
    .bind(published.version_id)
    .bind(published.parent_version_id)
    .bind(Json(&published.actions))
    .execute(tx)
    .await?;
    Ok(())
}

pub(super) async fn approve(tx: &mut PgConnection, approved: &VersionApproved) -> sqlx::Result<()> {
    about(
        &approved.of,
        "INSERT INTO platform.approvals AS kept
             (org, domain, version, signer, format, signature, approved_by, approved_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
         ON CONFLICT (org, domain, version, signer, format, signature) DO UPDATE
         SET approved_by = $7, approved_at = $8
         WHERE kept IS DISTINCT FROM excluded",
    )
    .bind(&approved.approval.signer)
    .bind(&approved.approval.format)
    .bind(&approved.approval.signature)
    .bind(&approved.approved_by)
    .bind(approved.approved_at)
    .execute(tx)
    .await?;
    Ok(())
}

pub(super) async fn revoke(tx: &mut PgConnection, revoked: &VersionRevoked) -> sqlx::Result<()> {
    about(
        &revoked.of,
        "INSERT INTO platform.revocations (org, domain, version, reason, revoked_by, revoked_at)
         VALUES ($1, $2, $3, $4, $5, $6)
         ON CONFLICT DO NOTHING",
    )
    .bind(&revoked.reason)
    .bind(&revoked.revoked_by)
    .bind(revoked.revoked_at)
    .execute(tx)
    .await?;
    Ok(())
}

/// Keeps the highest activation. Pods see it only after [`show_activation`].
pub(super) async fn activate(
    tx: &mut PgConnection,
    activated: &VersionActivated,
    at: DateTime<Utc>,
) -> sqlx::Result<()> {
    about(
        &activated.of,
        "INSERT INTO platform.world_model_active_version AS kept
             (org, domain, latest_version, latest_activation, latest_at, trace_context,
              awaiting, awaited_signers)
         VALUES ($1, $2, $3, $4, $5, $6, $4, $7)
         ON CONFLICT (org, domain) DO UPDATE
         SET latest_version = $3, latest_activation = $4, latest_at = $5, trace_context = $6,
             awaiting = $4, awaited_signers = $7
         WHERE kept.latest_activation < $4
            OR (kept.latest_activation = $4 AND kept.latest_version <> $3)",
    )
    .bind(activated.activation.to_sql())
    .bind(at)
    .bind(writ_events::trace::current())
    .bind(&activated.signers)
    .execute(tx)
    .await?;
    Ok(())
}

/// Shows pods the latest activation, once its version's routing has arrived, with an approval and
/// with each one that the activation names.
///
/// Each table is asked by itself, by the whole key. With stale statistics a join would be planned
/// as a loop over every version of the world, for each of its versions.
pub(super) async fn show_activation(tx: &mut PgConnection, world: &WorldId) -> sqlx::Result<()> {
    sqlx::query(
        "UPDATE platform.world_model_active_version
         SET version = latest_version, activation = latest_activation,
             awaiting = NULL, awaited_signers = NULL
         WHERE org = $1 AND domain = $2
           AND (version, activation) IS DISTINCT FROM (latest_version, latest_activation)
           AND (SELECT true FROM platform.module_routing r
                WHERE r.org = $1 AND r.domain = $2 AND r.version = latest_version)
           AND (SELECT count(*) > 0 AND (
                    awaiting IS DISTINCT FROM latest_activation
                    OR awaited_signers <@ array_agg(signer))
                FROM platform.approvals a
                WHERE a.org = $1 AND a.domain = $2 AND a.version = latest_version)",
    )
    .bind(world.org())
    .bind(world.domain())
    .execute(tx)
    .await?;
    Ok(())
}
