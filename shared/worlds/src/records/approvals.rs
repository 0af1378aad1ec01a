//! The approvals and the revocation of each version, read as the events that announce them.

use sqlx::{PgConnection, query, query_scalar};
use writ_bundle::{Approval, Version};
use writ_contracts::worlds::{VersionApproved, VersionRef, VersionRevoked};

use super::all;
use super::worlds::World;

/// `None` if the version has this very approval already.
pub async fn insert(
    tx: &mut PgConnection,
    of: &VersionRef,
    approval: &Approval,
    actor: &str,
) -> sqlx::Result<Option<VersionApproved>> {
    let approved_at = query_scalar(
        "INSERT INTO worlds.approvals (world_id, version, format, signer, signature, approved_by)
         VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING RETURNING approved_at",
    )
    .bind(of.world_id)
    .bind(of.version.to_sql())
    .bind(&approval.format)
    .bind(&approval.signer)
    .bind(&approval.signature)
    .bind(actor)
    .fetch_optional(tx)
    .await?;
    Ok(approved_at.map(|approved_at| VersionApproved {
        of: of.clone(),
        approval: approval.clone(),
        approved_by: actor.to_owned(),
        approved_at,
    }))
}

/// The approvals of one version, or of all, oldest first.
pub async fn list(
    db: &mut PgConnection,
    world: &World,
    version: Option<Version>,
) -> sqlx::Result<Vec<VersionApproved>> {
    let select = query(
        "SELECT to_jsonb(a) || jsonb_build_object(
             'org', org, 'domain', domain, 'world_model_version', version, 'approval', to_jsonb(a)
         )
         FROM worlds.approvals a JOIN worlds.worlds w ON w.id = world_id
         WHERE world_id = $1 AND version BETWEEN coalesce($2, 0) AND coalesce($2, newest_version)
         ORDER BY approved_at",
    );
    all(db, select.bind(world.id).bind(version.map(Version::to_sql))).await
}

/// `None` if the version is revoked already.
pub async fn revoke(
    tx: &mut PgConnection,
    of: &VersionRef,
    reason: &str,
    actor: &str,
) -> sqlx::Result<Option<VersionRevoked>> {
    let revoked_at = query_scalar(
        "INSERT INTO worlds.revocations (world_id, version, reason, revoked_by)
         VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING revoked_at",
    )
    .bind(of.world_id)
    .bind(of.version.to_sql())
    .bind(reason)
    .bind(actor)
    .fetch_optional(tx)
    .await?;
    Ok(revoked_at.map(|revoked_at| VersionRevoked {
        of: of.clone(),
        reason: reason.to_owned(),
        revoked_by: actor.to_owned(),
        revoked_at,
    }))
}

/// The revocation of one version, or of all.
pub async fn revocations(
    db: &mut PgConnection,
    world: &World,
    version: Option<Version>,
) -> sqlx::Result<Vec<VersionRevoked>> {
    let select = query(
        "SELECT to_jsonb(r)
             || jsonb_build_object('org', org, 'domain', domain, 'world_model_version', version)
         FROM worlds.revocations r JOIN worlds.worlds w ON w.id = world_id
         WHERE world_id = $1 AND version BETWEEN coalesce($2, 0) AND coalesce($2, newest_version)
         ORDER BY version",
    );
    all(db, select.bind(world.id).bind(version.map(Version::to_sql))).await
}
