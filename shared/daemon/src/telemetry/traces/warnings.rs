//! Says what is wrong with tracing, without filling the log while a collector is away.

use std::io::{Write, stderr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::printable;

/// Failed exports are reported at most once in this time.
const PERIOD: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
pub(crate) enum Audience {
    /// A daemon's.
    Log,
    /// A command's standard error.
    Terminal,
}

#[derive(Clone)]
pub(super) struct Warnings {
    pub audience: Audience,
    failures: Arc<Mutex<Failures>>,
}

#[derive(Default)]
struct Failures {
    reported_at: Option<Instant>,
    unreported: u64,
    /// No export has worked since the last report.
    is_ongoing: bool,
}

impl Warnings {
    pub fn to(audience: Audience) -> Self {
        Self { audience, failures: Arc::default() }
    }

    pub fn say(&self, warning: &str) {
        match self.audience {
            Audience::Log => tracing::warn!("{warning}"),
            Audience::Terminal => drop(writeln!(stderr(), "warning: {}", printable(warning))),
        }
    }

    pub fn export_failed(&self, warning: &str) {
        let mut failures = self.failures.lock();
        if failures.reported_at.is_some_and(|at| at.elapsed() < PERIOD) {
            failures.unreported += 1;
            return;
        }
        match failures.unreported {
            0 => self.say(warning),
            more => self.say(&format!("{warning} ({more} more failed since the last warning)")),
        }
        *failures = Failures { reported_at: Some(Instant::now()), unreported: 0, is_ongoing: true };
    }

    pub fn export_worked(&self) {
        if std::mem::take(&mut self.failures.lock().is_ongoing) {
            tracing::info!("traces are exported again");
        }
    }
}
