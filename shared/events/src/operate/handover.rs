//! Passes the work of one generation to another.

use sqlx::PgPool;

/// Makes `new` the current generation and moves the unfinished events of `old` to it. What is
/// published under `old` from now on goes to `new` as well. Returns how many events it moved.
pub async fn hand_over(pool: &PgPool, old: u32, new: u32) -> sqlx::Result<i64> {
    sqlx::query_scalar("SELECT core.hand_over($1::integer, $2::integer)")
        .bind(i64::from(old))
        .bind(i64::from(new))
        .fetch_one(pool)
        .await
}
