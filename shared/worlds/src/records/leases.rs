//! Which uploader may publish each world. Expiry is by the database's clock.

use std::time::Duration;

use serde::Deserialize;
use sqlx::{PgConnection, query, query_scalar};
use uuid::Uuid;
use writ_bundle::WorldId;

use super::all;

/// What the database has to say about publishing one world.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Standing {
    pub holder: String,
    pub overlays: Vec<Uuid>,
    /// Moves with `writ restored`, after which a source may be ahead of its world again.
    pub floor: u64,
}

/// Worlds that have the same standing, as nearly all do.
#[derive(Debug, PartialEq, Eq, Deserialize)]
pub struct Group {
    pub standing: Standing,
    pub worlds: Vec<String>,
}

/// Takes those of these worlds' leases that are free, and renews the holder's own once a third
/// of their time has gone.
pub async fn take(
    db: &mut PgConnection,
    holder: &str,
    worlds: &[String],
    term: Duration,
) -> sqlx::Result<Vec<Group>> {
    query(
        "INSERT INTO worlds.publisher_leases AS lease (world, holder, expires_at)
         SELECT wanted, $1, now() + make_interval(secs => $3) FROM unnest($2::text[]) AS wanted
         WHERE NOT EXISTS (
             SELECT FROM worlds.publisher_leases WHERE world = wanted AND expires_at > now()
                 + make_interval(secs => CASE WHEN holder = $1 THEN $3 * 2 / 3 ELSE 0 END)
         )
         ORDER BY wanted
         ON CONFLICT (world) DO UPDATE SET holder = $1, expires_at = excluded.expires_at
         WHERE lease.holder = $1 OR lease.expires_at <= now()",
    )
    .bind(holder)
    .bind(worlds)
    .bind(term.as_secs_f64())
    .execute(&mut *db)
    .await?;
    let select = query(
        "SELECT jsonb_build_object(
             'standing', jsonb_build_object('holder', holder, 'floor', floor, 'overlays', overlays),
             'worlds', array_agg(world ORDER BY world COLLATE \"C\")
         )
         FROM (
             SELECT world, holder, ARRAY(
                 SELECT rule_candidate_id
                 FROM worlds.rule_overlays JOIN worlds.worlds w ON w.id = world_id
                 WHERE org = split_part(world, '/', 1) AND domain = split_part(world, '/', 2)
                     AND state = 'laid'
                 ORDER BY version
             ) AS overlays
             FROM worlds.publisher_leases WHERE world = ANY($1)
         ) lease, (SELECT floor FROM worlds.numbering LIMIT 1) numbering
         GROUP BY holder, floor, overlays ORDER BY holder, overlays",
    );
    all(db, select.bind(worlds)).await
}

pub async fn is_held_by(
    tx: &mut PgConnection,
    world: &WorldId,
    holder: &str,
) -> sqlx::Result<bool> {
    query_scalar(
        "SELECT EXISTS (SELECT FROM worlds.publisher_leases WHERE world = $1 AND holder = $2)",
    )
    .bind(world.to_string())
    .bind(holder)
    .fetch_one(tx)
    .await
}

pub async fn release(db: &mut PgConnection, holder: &str) -> sqlx::Result<()> {
    query("DELETE FROM worlds.publisher_leases WHERE holder = $1").bind(holder).execute(db).await?;
    Ok(())
}
