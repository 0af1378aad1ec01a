//! Asking worlds to send its routing again.

use std::time::Duration;

use sqlx::{Connection, PgConnection, PgPool};
use uuid::Uuid;
use writ_bundle::WorldId;
use writ_contracts::platform::ResyncRequested;
use writ_daemon::lend;
use writ_events::PublishError;

/// Returns the id of each world's request.
pub async fn request_resync(pool: &PgPool, worlds: &[WorldId]) -> Result<Vec<Uuid>, PublishError> {
    let mut lent = lend(pool).await?;
    let (mut tx, mut ids) = (lent.begin().await?, Vec::new());
    for world in worlds {
        ids.push(writ_events::publish(&mut tx, &request_for(world)).await?);
    }
    tx.commit().await?;
    Ok(ids)
}

fn request_for(world: &WorldId) -> ResyncRequested {
    ResyncRequested { org: Some(world.org().to_owned()), domain: Some(world.domain().to_owned()) }
}

/// Asks for a world unless some pod has done so within `interval`. Says whether it asked.
pub async fn request_resync_unless_recent(
    connection: &mut PgConnection,
    world: &WorldId,
    interval: Duration,
) -> Result<bool, PublishError> {
    let mut tx = connection.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    let claimed = sqlx::query(
        "INSERT INTO platform.resync_requests AS earlier (org, domain, requested_at)
         VALUES ($1, $2, now())
         ON CONFLICT (org, domain) DO UPDATE SET requested_at = now()
         WHERE earlier.requested_at < now() - make_interval(secs => $3)",
    )
    .bind(world.org())
    .bind(world.domain())
    .bind(interval.as_secs_f64())
    .execute(&mut *tx)
    .await?;
    let is_first = claimed.rows_affected() > 0;
    if is_first {
        writ_events::publish(&mut tx, &request_for(world)).await?;
    }
    tx.commit().await?;
    Ok(is_first)
}
