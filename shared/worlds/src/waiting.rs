//! The two kinds of slow work: that of this process, and that of Postgres.

use std::io;
use std::time::Duration;

use crate::WorldsError;

const DATABASE_DEADLINE: Duration = Duration::from_secs(20);
const SLOWEST_BYTES_PER_SECOND: u64 = 64 << 10;

/// Runs work that compiles or reads files away from the async threads.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, WorldsError> {
    Ok(tokio::task::spawn_blocking(work).await?)
}

/// Gives up on a few statements that wait on a silent socket, which nothing else would end.
pub async fn promptly<T>(
    step: impl Future<Output = Result<T, WorldsError>>,
) -> Result<T, WorldsError> {
    promptly_moving(&[], step).await
}

/// As [`promptly`], with time to send `bytes` over a slow link.
pub async fn promptly_moving<T>(
    bytes: &[u8],
    step: impl Future<Output = Result<T, WorldsError>>,
) -> Result<T, WorldsError> {
    let transfer = Duration::from_secs(bytes.len() as u64 / SLOWEST_BYTES_PER_SECOND);
    tokio::time::timeout(DATABASE_DEADLINE + transfer, step).await.unwrap_or_else(|_| {
        let silence = io::Error::new(io::ErrorKind::TimedOut, "Postgres did not answer in time");
        Err(sqlx::Error::Io(silence).into())
    })
}
