//! Runs HTTP/2 calls in their connection's own task.
//!
//! A warm decision costs less than handing it to another task and back. So the calls that one read
//! brings are answered in place, and their replies leave in one write. A call that has to wait gets
//! a task of its own, and so do all calls while they are slow or many: one connection can still use
//! every core.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use futures::future::{BoxFuture, FutureExt};
use futures::task::AtomicWaker;
use parking_lot::Mutex;

use crate::clock::Moment;

/// How long calls may keep their connection from reading and writing.
const SLICE: Duration = Duration::from_micros(500);
/// After a slice, calls get tasks for this many times as long as it took.
const BACK_OFF: u32 = 4;

type Call = BoxFuture<'static, ()>;

/// What hyper takes for its executor.
#[derive(Clone, Default)]
pub(super) struct Arrivals(Arc<Mutex<Vec<Call>>>);

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Arrivals {
    fn execute(&self, call: F) {
        self.0.lock().push(Box::pin(call));
    }
}

pub(super) struct Inline {
    arrivals: Arrivals,
    running: Vec<Call>,
    bell: Arc<Bell>,
    backed_off_until: Moment,
    /// Each call that has a task holds one of these.
    in_tasks: Arc<()>,
}

/// Wakes the connection's task, but not for a reply that the task is about to send anyway.
#[derive(Default)]
pub(super) struct Bell {
    rung: AtomicBool,
    hung_up: AtomicBool,
    task: AtomicWaker,
}

impl Bell {
    /// Ends the connection at once, whatever it has yet to write.
    pub fn hang_up(&self) {
        self.hung_up.store(true, Ordering::Release);
        self.task.wake();
    }

    pub fn has_hung_up(&self) -> bool {
        self.hung_up.load(Ordering::Acquire)
    }
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        if !self.rung.swap(true, Ordering::AcqRel) {
            self.task.wake();
        }
    }
}

impl Inline {
    pub fn new(arrivals: Arrivals, bell: Arc<Bell>) -> Self {
        let (running, in_tasks) = Default::default();
        Self { arrivals, running, bell, backed_off_until: Moment(0), in_tasks }
    }

    /// Polls `connection`, and the calls that arrive on it, until it ends. Cancel-safe.
    pub async fn drive<C: Future>(&mut self, mut connection: Pin<&mut C>) {
        let waker = Waker::from(self.bell.clone());
        let mut poll = |bell: &Bell| {
            bell.rung.swap(false, Ordering::AcqRel);
            connection.as_mut().poll(&mut Context::from_waker(&waker)).is_ready()
        };
        let mut gave_way = false;
        poll_fn(|cx| {
            // Tokio runs a woken task next, so each reply from a task would leave in a write of its
            // own. From the back of the queue, all that are ready leave together.
            gave_way = !gave_way && Arc::strong_count(&self.in_tasks) > 1;
            if gave_way {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            self.bell.task.register(cx.waker());
            if self.bell.has_hung_up()
                || poll(&self.bell)
                || (self.run_arrivals() && poll(&self.bell))
            {
                return Poll::Ready(());
            }
            // Other connections get their turn first.
            if !self.arrivals.0.lock().is_empty() {
                cx.waker().wake_by_ref();
            }
            Poll::Pending
        })
        .await;
    }

    /// Says whether there were any. The connection must then be polled again.
    fn run_arrivals(&mut self) -> bool {
        std::mem::swap(&mut self.running, &mut self.arrivals.0.lock());
        if self.running.is_empty() {
            return false;
        }
        self.bell.rung.store(true, Ordering::Release);
        let began = Moment::now();
        let spawn = |call: Call| {
            let in_task = self.in_tasks.clone();
            tokio::spawn(call.map(|()| drop(in_task)));
        };
        for mut call in self.running.drain(..) {
            if began < self.backed_off_until {
                spawn(call);
                continue;
            }
            if call.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {
                spawn(call);
            }
            let took = began.elapsed();
            if took > SLICE {
                self.backed_off_until = began + took * (1 + BACK_OFF);
            }
        }
        true
    }
}

impl Drop for Inline {
    /// A call holds the executor that holds it.
    fn drop(&mut self) {
        self.arrivals.0.lock().clear();
    }
}
