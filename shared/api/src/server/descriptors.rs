//! Keeps clients from taking every file descriptor. The probes, Postgres and the disk cache need
//! some too, and a pod whose probes cannot connect is killed.

use std::sync::{LazyLock, Once};

use nix::sys::resource::{Resource, getrlimit};
use tokio::sync::{Semaphore, SemaphorePermit};

/// How many are not for clients, or half of a limit that is very low.
const KEPT: usize = 256;

/// The limit is the process's, so both ports share these. It has been raised before the first use.
static FOR_CLIENTS: LazyLock<Semaphore> = LazyLock::new(|| {
    let limit = getrlimit(Resource::RLIMIT_NOFILE).ok().and_then(|(soft, _)| soft.try_into().ok());
    let limit = limit.unwrap_or(usize::MAX).min(Semaphore::MAX_PERMITS);
    Semaphore::new(limit - KEPT.min(limit / 2))
});

/// Waits until one more connection may be open.
pub(super) async fn one_for_a_client() -> Option<SemaphorePermit<'static>> {
    static WARNING: Once = Once::new();
    if FOR_CLIENTS.available_permits() == 0 {
        WARNING.call_once(|| {
            tracing::warn!(
                "the limit on open files keeps clients waiting before --max-connections does; \
                 raise it with ulimit -Hn"
            );
        });
    }
    FOR_CLIENTS.acquire().await.ok()
}
