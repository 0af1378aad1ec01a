//! Asking worlds to send its routing again.

use std::time::Duration;

use sqlx::{Connection, PgConnection, PgPool};
use uuid::Uuid;
use writ_bundle::WorldId;
use writ_contracts::platform::ResyncRequested;
use writ_events::PublishError;

/// Asks for one world, or for all. Returns the id of the request's event.
pub async fn request_resync(pool: &PgPool, world: Option<&WorldId>) -> Result<Uuid, PublishError> {
    writ_events::publish(&mut *pool.acquire().await?, &request_for(world)).await
}

fn request_for(world: Option<&WorldId>) -> ResyncRequested {
    ResyncRequested {
        org: world.map(|world| world.org().to_owned()),
        domain: world.map(|world| world.domain().to_owned()),
    }
}

/// Asks for a world unless some pod has done so within `interval`. Says whether it asked.
pub async fn request_resync_unless_recent(
    connection: &mut PgConnection,
    world: &WorldId,
    interval: Duration,
) -> Result<bool, PublishError> {
    let mut tx = connection.begin().await?;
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
        writ_events::publish(&mut tx, &request_for(Some(world))).await?;
    }
    tx.commit().await?;
    Ok(is_first)
}
