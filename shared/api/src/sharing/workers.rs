//! The threads that run long calls. Of the orgs that wait, the one that has had the least of their
//! time goes next, however many calls the others have queued.

use std::cell::Cell;
use std::collections::{HashMap, VecDeque};
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;

use async_task::Runnable;
use parking_lot::{Condvar, Mutex};
use tokio::runtime::Handle;

use super::Org;
use super::stopwatch::timed;
use super::threads::spawn_nice;
use crate::clock::Moment;

/// A decision cannot be interrupted. These threads are kept for orgs that have none running, so
/// that such an org need not wait for another's to end.
const SPARE_THREADS: usize = 2;

thread_local! {
    /// Whose queue the call that was just polled wants to join.
    static WANTED: Cell<Option<Arc<Org>>> = const { Cell::new(None) };
    /// The org that this worker is running a call of.
    static RUNNING: Cell<usize> = const { Cell::new(0) };
}

pub struct Workers {
    state: Mutex<State>,
    has_work: Condvar,
    cores: usize,
}

#[derive(Default)]
struct State {
    /// The orgs that have a call queued or running, by address.
    queues: HashMap<usize, Queue>,
    running: usize,
    /// How much the org that went last had been served. One that was idle starts from here, so that
    /// no org can save up.
    now: u64,
    turns: u64,
}

struct Queue {
    org: Arc<Org>,
    calls: VecDeque<Runnable>,
    running: usize,
}

impl Workers {
    /// Timers and tasks that calls start belong to `requests`.
    pub(super) fn start(cores: usize, requests: &Handle) -> std::io::Result<Arc<Self>> {
        let workers = Arc::new(Self { state: Mutex::default(), has_work: Condvar::new(), cores });
        for _ in 0..cores + SPARE_THREADS {
            let (workers, requests) = (workers.clone(), requests.clone());
            spawn_nice("worker", move || {
                let _entered = requests.enter();
                workers.work();
            })?;
        }
        Ok(workers)
    }

    /// Polls `call` in place until it asks to move, and from then on in the queue that it names.
    /// Dropping this stops the call at its next wait.
    pub async fn run<F>(call: Pin<Box<F>>) -> F::Output
    where
        F: Future<Output: Send> + Send + 'static,
    {
        let mut step = until_it_moves(call).await;
        loop {
            let (org, call) = match step {
                Ok(output) => return output,
                Err(moving) => moving,
            };
            let queue = move |runnable| org.capacity.workers.queue(&org, runnable);
            let (runnable, task) = async_task::spawn(until_it_moves(call), queue);
            runnable.schedule();
            step = task.await;
        }
    }

    /// How many calls wait for a turn, and how many turns there have been.
    pub fn load(&self) -> (usize, u64) {
        let state = self.state.lock();
        let queued = state.queues.values().map(|queue| queue.calls.len()).sum();
        (queued, state.turns)
    }

    fn queue(&self, org: &Arc<Org>, call: Runnable) {
        let state = &mut *self.state.lock();
        let queue = state.queues.entry(address(org)).or_insert_with(|| {
            org.served.fetch_max(state.now, Relaxed);
            Queue { org: org.clone(), calls: VecDeque::new(), running: 0 }
        });
        queue.calls.push_back(call);
        if state.running < self.cores || queue.running == 0 {
            self.has_work.notify_one();
        }
    }

    fn work(&self) {
        let mut state = self.state.lock();
        loop {
            let Some((org, call)) = state.next(self.cores) else {
                self.has_work.wait(&mut state);
                continue;
            };
            // Another may have come free at the same moment.
            if state.queues.len() > 1 {
                self.has_work.notify_one();
            }
            let took = parking_lot::MutexGuard::unlocked(&mut state, || {
                let began = Moment::now();
                RUNNING.set(org);
                // A panic ends its call, as it would in a task, and leaves the thread.
                let _ = catch_unwind(AssertUnwindSafe(|| call.run()));
                Moment::now().0.saturating_sub(began.0)
            });
            state.ended(org, took);
        }
    }
}

impl State {
    fn next(&mut self, cores: usize) -> Option<(usize, Runnable)> {
        let may_run = |queue: &&mut Queue| {
            !queue.calls.is_empty() && (self.running < cores || queue.running == 0)
        };
        let queues = self.queues.values_mut().filter(may_run);
        let queue = queues.min_by_key(|queue| queue.org.served.load(Relaxed))?;
        let call = queue.calls.pop_front()?;
        self.now = self.now.max(queue.org.served.load(Relaxed));
        queue.running += 1;
        self.running += 1;
        Some((address(&queue.org), call))
    }

    fn ended(&mut self, org: usize, nanos: u64) {
        self.running -= 1;
        self.turns += 1;
        let Some(queue) = self.queues.get_mut(&org) else { return };
        queue.org.served.fetch_add(nanos, Relaxed);
        queue.running -= 1;
        if queue.running == 0 && queue.calls.is_empty() {
            self.queues.remove(&org);
        }
    }
}

pub(super) fn is_turn_of(org: &Arc<Org>) -> bool {
    RUNNING.get() == address(org)
}

/// Ends on a worker, in a turn of `org`. The call must be one that [`Workers::run`] polls.
pub(super) async fn move_to_workers(org: &Arc<Org>) {
    let mut has_asked = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut has_asked, true) {
            return Poll::Ready(());
        }
        if is_turn_of(org) {
            cx.waker().wake_by_ref();
        } else {
            WANTED.set(Some(org.clone()));
        }
        Poll::Pending
    })
    .await;
}

/// The call's output, or else where it wants to go, and the rest of it.
async fn until_it_moves<F: Future>(
    mut call: Pin<Box<F>>,
) -> Result<F::Output, (Arc<Org>, Pin<Box<F>>)> {
    let step = poll_fn(|cx| match (timed(|| call.as_mut().poll(cx)), WANTED.take()) {
        (Poll::Ready(output), _) => Poll::Ready(Ok(output)),
        (Poll::Pending, Some(org)) => Poll::Ready(Err(org)),
        (Poll::Pending, None) => Poll::Pending,
    });
    step.await.map_err(|org| (org, call))
}

fn address(org: &Arc<Org>) -> usize {
    Arc::as_ptr(org).addr()
}
