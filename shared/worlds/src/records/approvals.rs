//! The approvals and the revocation of each version, read as the events that announce them.

use std::collections::BTreeMap;

use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::{PgConnection, Postgres, query, query_scalar};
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
    let select = "SELECT to_jsonb(a) || jsonb_build_object(
             'org', $2, 'domain', $3, 'world_model_version', version, 'approval', to_jsonb(a)
         )
         FROM worlds.approvals a WHERE world_id = $1 AND version BETWEEN $4 AND $5
         ORDER BY approved_at";
    all(db, of_versions(select, world, version)).await
}

/// Binds the world's id, org and domain, and then the first and the last version.
fn of_versions<'q>(
    sql: &'static str,
    world: &World,
    version: Option<Version>,
) -> Query<'q, Postgres, PgArguments> {
    let (first, last) = version.map_or((0, i64::MAX), |it| (it.to_sql(), it.to_sql()));
    let name = &world.name;
    query(sql).bind(world.id).bind(name.org()).bind(name.domain()).bind(first).bind(last)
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
    let select = "SELECT to_jsonb(r)
             || jsonb_build_object('org', $2, 'domain', $3, 'world_model_version', version)
         FROM worlds.revocations r WHERE world_id = $1 AND version BETWEEN $4 AND $5
         ORDER BY version";
    all(db, of_versions(select, world, version)).await
}

/// The approvals and revocations of a whole world, by version.
pub struct ByVersion {
    approvals: BTreeMap<Version, Vec<VersionApproved>>,
    revocations: BTreeMap<Version, VersionRevoked>,
}

impl ByVersion {
    pub async fn read(db: &mut PgConnection, world: &World) -> sqlx::Result<Self> {
        let mut approvals = BTreeMap::<_, Vec<_>>::new();
        for approved in list(db, world, None).await? {
            approvals.entry(approved.of.version).or_default().push(approved);
        }
        let revoked = revocations(db, world, None).await?.into_iter();
        Ok(Self { approvals, revocations: revoked.map(|it| (it.of.version, it)).collect() })
    }

    /// Oldest first.
    pub fn approvals(&self, version: Version) -> &[VersionApproved] {
        self.approvals.get(&version).map_or(&[], Vec::as_slice)
    }

    pub fn revocation(&self, version: Version) -> Option<&VersionRevoked> {
        self.revocations.get(&version)
    }
}
