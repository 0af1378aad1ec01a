//! A value that is fetched once, however many wait for it.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwapOption, Guard};
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use parking_lot::Mutex;

use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};

/// Long enough that a flood costs few fetches, and short enough that a repair shows at once.
const FAILURE_MEMORY: Duration = Duration::from_millis(500);

type Outcome<T> = Result<Arc<T>, Refusal>;

pub struct Cached<T> {
    value: ArcSwapOption<T>,
    fetch: Mutex<Fetch<T>>,
    last_failure: Mutex<Option<Reason>>,
}

enum Fetch<T> {
    None,
    Running(Shared<BoxFuture<'static, Outcome<T>>>),
    Failed(Refusal, Moment),
}

impl<T: Send + Sync + 'static> Cached<T> {
    pub fn empty() -> Arc<Self> {
        Arc::new(Self {
            value: ArcSwapOption::empty(),
            fetch: Mutex::new(Fetch::None),
            last_failure: Mutex::default(),
        })
    }

    /// Takes no lock and writes nothing that another thread reads.
    pub fn get(&self) -> Guard<Option<Arc<T>>> {
        self.value.load()
    }

    /// Why the last fetch that ended failed, if it did.
    pub fn last_failure(&self) -> Option<Reason> {
        *self.last_failure.lock()
    }

    pub fn set(&self, value: Option<Arc<T>>) {
        self.value.store(value);
    }

    /// Joins the fetch that is under way, or starts one. It runs in a task of its own, so it goes
    /// on if its callers give up. `then` runs once the value is in place.
    pub async fn fill(
        self: &Arc<Self>,
        fetch: impl Future<Output = Result<T, Refusal>> + Send + 'static,
        then: impl FnOnce() + Send + 'static,
    ) -> Outcome<T> {
        let running = {
            let mut state = self.fetch.lock();
            match (self.value.load_full(), &*state) {
                (Some(value), _) => return Ok(value),
                (_, Fetch::Failed(refusal, at)) if at.elapsed() < FAILURE_MEMORY => {
                    return Err(refusal.clone());
                }
                (_, Fetch::Running(running)) => running.clone(),
                _ => {
                    let task = tokio::spawn(self.clone().run(fetch, then));
                    let running = task.map(|ended| ended.unwrap_or_else(|_| Err(aborted())));
                    let running = running.boxed().shared();
                    *state = Fetch::Running(running.clone());
                    running
                }
            }
        };
        running.await
    }

    async fn run(
        self: Arc<Self>,
        fetch: impl Future<Output = Result<T, Refusal>>,
        then: impl FnOnce(),
    ) -> Outcome<T> {
        let outcome = fetch.await.map(Arc::new);
        {
            let mut state = self.fetch.lock();
            self.set(outcome.as_ref().ok().cloned());
            *self.last_failure.lock() = outcome.as_ref().err().map(|refusal| refusal.reason);
            *state = match &outcome {
                Ok(_) => Fetch::None,
                Err(refusal) => Fetch::Failed(refusal.clone(), Moment::now()),
            };
        }
        then();
        outcome
    }
}

fn aborted() -> Refusal {
    Reason::Overloaded.because("this pod gave up loading; try another pod")
}
