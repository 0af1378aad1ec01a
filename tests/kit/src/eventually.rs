//! Waiting for a condition, with a deadline.

use std::time::{Duration, Instant};

/// Generous, since only a failing test waits this long.
pub const DEADLINE: Duration = Duration::from_secs(90);

/// Waits until `check` holds. Panics with `what` at the deadline.
pub async fn eventually(what: &str, mut check: impl AsyncFnMut() -> bool) {
    eventually_some(what, async || check().await.then_some(())).await;
}

/// Waits until `check` gives a value. Panics with `what` at the deadline.
pub async fn eventually_some<T>(what: &str, mut check: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    let mut pause = Duration::from_millis(2);
    loop {
        let left = DEADLINE.saturating_sub(started.elapsed());
        if let Ok(Some(value)) = tokio::time::timeout(left, check()).await {
            return value;
        }
        assert!(started.elapsed() < DEADLINE, "waited {DEADLINE:?} in vain until {what}");
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(Duration::from_millis(100));
    }
}
