//! Passes the work of one generation to another.

use serde::Serialize;
use sqlx::PgPool;
use writ_daemon::lend;

#[derive(Debug, Serialize, sqlx::FromRow)]
pub struct Handover {
    pub old: i32,
    pub new: i32,
    /// How many unfinished events changed generation.
    pub moved: i64,
}

/// Makes `new` the current generation and moves to it the unfinished events of `old`, or with none
/// of the generation that was current. What is published under that one goes to `new` from now on.
pub async fn hand_over(pool: &PgPool, old: Option<u32>, new: u32) -> sqlx::Result<Handover> {
    sqlx::query_as(
        "SELECT retired AS old, $2::integer AS new, moved
         FROM core.hand_over($1::integer, $2::integer)",
    )
    .bind(old.map(i64::from))
    .bind(i64::from(new))
    .fetch_one(&mut *lend(pool).await?)
    .await
}
