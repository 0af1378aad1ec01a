//! Years of use in a few seconds, written straight into the tables.

use sqlx::{Connection, PgConnection};

/// Gives a world whose only version is approved and active the versions up to `last`, in both
/// contexts. Release another version next, since none of these has a signature that verifies.
pub async fn seed_versions(
    owner: &mut PgConnection,
    org: &str,
    domain: &str,
    last: u32,
) -> sqlx::Result<()> {
    let mut tx = owner.begin().await?;
    // Foreign keys are checked by plans that would otherwise date from when the tables were empty.
    sqlx::query(
        "SELECT set_config('seed.org', $1, true), set_config('seed.domain', $2, true),
                set_config('seed.last', $3, true), set_config('enable_seqscan', 'off', true),
                set_config('jit', 'off', true)",
    )
    .bind(org)
    .bind(domain)
    .bind(last.to_string())
    .execute(&mut *tx)
    .await?;
    sqlx::raw_sql(include_str!("versions.sql")).execute(&mut *tx).await?;
    tx.commit().await
}
