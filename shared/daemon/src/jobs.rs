//! The one driver of background jobs.

use std::fmt::Display;
use std::time::Duration;

use metrics::{counter, describe_counter};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

/// Ends a pass that waits on a silent socket. A long job gets further with each pass.
const PASS_DEADLINE: Duration = Duration::from_secs(60);
const RETRY: Duration = Duration::from_secs(5);

/// Runs `pass` now and then once in each `period`, until shutdown. A failed pass is logged, counted
/// and tried again soon. A pass may be dropped at any await, so it must be safe to repeat.
pub async fn every<Pass, Error>(
    job: &'static str,
    period: Duration,
    shutdown: &CancellationToken,
    mut pass: impl FnMut() -> Pass,
) where
    Pass: Future<Output = Result<(), Error>>,
    Error: Display,
{
    describe_counter!("writ_job_failures_total", "Passes of a background job that failed.");
    let failures = counter!("writ_job_failures_total", "name" => job);
    let passes = async {
        let mut last_failure = None;
        loop {
            let started = Instant::now();
            let failure = match timeout(PASS_DEADLINE, pass()).await {
                Ok(outcome) => outcome.err().map(|error| format!("{error:#}")),
                Err(_) => Some(format!("it did not end in {PASS_DEADLINE:?}")),
            };
            // An outage is worth two lines, not one for each pass.
            match &failure {
                _ if failure == last_failure => {}
                Some(error) => tracing::warn!(job, error, "a background job fails"),
                None => tracing::info!(job, "a background job works again"),
            }
            failures.increment(failure.is_some().into());
            let pause = if failure.is_some() { period.min(RETRY) } else { period };
            last_failure = failure;
            sleep_until(started + pause).await;
        }
    };
    shutdown.run_until_cancelled(passes).await;
}
