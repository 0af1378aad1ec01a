//! Runs the compiler where neither a deep input nor a fault of its own can harm its caller.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use crate::diagnostic::Diagnostics;
use crate::files::WorldSource;

/// The deepest expression that the parser lets through needs more stack than some threads have.
const STACK_BYTES: usize = 64 << 20;

thread_local! {
    static IS_DEEP: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` on a thread with that much, or here if there is no thread to be had.
pub(crate) fn on_deep_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    if IS_DEEP.get() {
        return work();
    }
    let marked = || {
        IS_DEEP.set(true);
        work()
    };
    thread::scope(|scope| {
        match thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, marked) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

/// Makes a panic a fault of this one world. An uploader then reports the world and goes on with the
/// others, and does not try it again until it changes.
pub(crate) fn contained<T: Send>(
    source: &WorldSource,
    work: impl Fn() -> T + Sync,
) -> Result<T, Diagnostics> {
    catch_unwind(AssertUnwindSafe(|| on_deep_stack(work))).map_err(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str);
        let cause = cause.or(panic.downcast_ref().copied()).unwrap_or("no cause is known");
        let file = source.files().first().map(|file| source.shown_as(file)).unwrap_or_default();
        let message = format!("the compiler failed on this world: {cause:.200}");
        Diagnostics::of_file(file, message, Some("this is a bug in Writ; please report it"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_a_diagnostic_of_its_world() {
        let fault: Result<(), _> =
            contained(&WorldSource::from_text(""), || resume_unwind(Box::new("lost")));
        let said = fault.unwrap_err().to_string();
        assert!(said.starts_with("world.yaml: the compiler failed on this world: lost"), "{said}");
    }
}
