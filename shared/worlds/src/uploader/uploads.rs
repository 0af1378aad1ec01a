//! Runs an upload for each folder whose files or standing have changed, side by side, and tries
//! again after a fault that may pass.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::{self, JoinSet};
use writ_bundle::ContentHash;

use super::scanner::Reading;
use super::upload::{Publisher, Uploaded};
use crate::WorldsError;
use crate::records::leases::Standing;

const AT_ONCE: usize = 6;
const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(10);

struct Attempt {
    /// By content, since a swapped symlink gives the files of every world a new stamp.
    source: ContentHash,
    standing: Standing,
    pause: Duration,
    retry_at: Option<Instant>,
}

pub struct Uploads {
    publisher: Arc<Publisher>,
    last: HashMap<PathBuf, Attempt>,
    running: HashMap<task::Id, PathBuf>,
    tasks: JoinSet<Result<Uploaded, WorldsError>>,
}

impl Uploads {
    pub fn new(publisher: Arc<Publisher>) -> Self {
        let (last, running, tasks) = Default::default();
        Self { publisher, last, running, tasks }
    }

    /// Starts the upload if it is called for and may start. True if it has been tried to an end.
    pub fn ensure(&mut self, reading: &Arc<Reading>, standing: &Standing) -> bool {
        let (path, source) = (&reading.path, reading.hash);
        let last = self.last.get(path).filter(|it| it.source == source && it.standing == *standing);
        let is_running = self.running.values().any(|running| running == path);
        let is_due = last.is_none_or(|it| it.retry_at.is_some_and(|at| at <= Instant::now()));
        let is_retry = last.is_some_and(|it| it.pause > FIRST_RETRY);
        let was_tried = last.is_some() && (is_retry || !is_running);
        if is_due && !is_running && self.running.len() < AT_ONCE {
            let pause = last.map_or(FIRST_RETRY, |it| SLOWEST_RETRY.min(it.pause * 2));
            let holds_lease = standing.holder == self.publisher.holder;
            let attempt = Attempt { source, standing: standing.clone(), pause, retry_at: None };
            self.last.insert(path.clone(), attempt);
            let (publisher, reading) = (self.publisher.clone(), reading.clone());
            let task =
                self.tasks.spawn(async move { publisher.upload(reading, holds_lease).await });
            self.running.insert(task.id(), path.to_owned());
        }
        was_tried
    }

    pub fn is_retry_due(&self) -> bool {
        let now = Instant::now();
        self.last.values().any(|attempt| attempt.retry_at.is_some_and(|at| at <= now))
    }

    /// Keeps the last attempt only of these folders, so that any other starts afresh.
    pub fn retain(&mut self, keep: impl Fn(&Path) -> bool) {
        self.last.retain(|path, _| keep(path));
    }

    /// The next upload that has ended, if one has.
    pub fn ended(&mut self) -> Option<(PathBuf, Result<Uploaded, WorldsError>)> {
        let (id, outcome) = match self.tasks.try_join_next_with_id()? {
            Ok(ended) => ended,
            Err(panic) => (panic.id(), Err(panic.into())),
        };
        let path = self.running.remove(&id)?;
        match (&outcome, self.last.get_mut(&path)) {
            (Err(WorldsError::Overtaken(_)), _) => drop(self.last.remove(&path)),
            (Err(error), Some(attempt)) if !error.is_in_source() => {
                attempt.retry_at = Some(Instant::now() + attempt.pause);
            }
            _ => {}
        }
        Some((path, outcome))
    }
}
