//! How long the call that a thread is polling has run.
//!
//! The wall clock also counts time that the kernel gave to another process, and the thread's CPU
//! clock takes a system call. So the second is read only now and then, to correct a long lap.

use std::cell::Cell;
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

use crate::clock::Moment;

/// A lap may be undercounted by this much, if the thread was idle just before it.
const CHECK_PERIOD: Duration = Duration::from_millis(1);
const LONG_LAP: Duration = Duration::from_micros(100);

thread_local! {
    /// `None` between polls.
    static LAP_BEGAN: Cell<Option<Moment>> = const { Cell::new(None) };
    /// Both clocks, as last read together.
    static CHECKED: Cell<(Moment, Duration)> = const { Cell::new((Moment(0), Duration::ZERO)) };
}

pub(super) fn timed<T>(poll: impl FnOnce() -> T) -> T {
    let now = Moment::now();
    if now.since(CHECKED.get().0) > CHECK_PERIOD {
        off_cpu(now);
    }
    LAP_BEGAN.set(Some(now));
    let outcome = poll();
    LAP_BEGAN.set(None);
    outcome
}

/// The time since the poll began or the last lap ended.
pub(super) fn lap(now: Moment) -> Duration {
    let Some(began) = LAP_BEGAN.get() else { return Duration::ZERO };
    LAP_BEGAN.set(Some(now));
    let took = now.since(began);
    if took > LONG_LAP { took.saturating_sub(off_cpu(now)) } else { took }
}

/// For how long the thread has not run since this was last asked.
fn off_cpu(now: Moment) -> Duration {
    let cpu =
        clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).map_or(Duration::ZERO, Duration::from);
    let (then, cpu_then) = CHECKED.replace((now, cpu));
    now.since(then).saturating_sub(cpu.saturating_sub(cpu_then))
}
