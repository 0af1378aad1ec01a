//! A pod's threads. The daemon's own keep the lease, answer probes and write the log, and run no
//! call. Calls run on the request threads, and long work on threads that give way to both.

use std::io;
use std::thread::{Builder, JoinHandle};

use tokio::runtime::{Handle, Runtime};

/// Against a thread that is not nice, a nice one gets about a tenth of a core that both want.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 10;

pub struct RequestThreads(Option<Runtime>);

impl RequestThreads {
    pub fn start() -> io::Result<(Self, Handle)> {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.thread_name("requests").enable_all().build()?;
        let handle = runtime.handle().clone();
        Ok((Self(Some(runtime)), handle))
    }
}

impl Drop for RequestThreads {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

/// Runs `work` on a nice thread of its own.
pub async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<T> {
    let (sender, outcome) = tokio::sync::oneshot::channel();
    spawn_nice("loader", move || drop(sender.send(work())))?;
    outcome.await.map_err(io::Error::other)
}

pub(super) fn spawn_nice(
    name: &str,
    work: impl FnOnce() + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    Builder::new().name(name.to_owned()).spawn(|| {
        // Elsewhere it would hold for the whole process. If it fails, the thread only competes more.
        #[cfg(target_os = "linux")]
        #[expect(unsafe_code, reason = "nix has no wrapper for it")]
        // SAFETY: it takes a number, and touches no memory.
        let _ = unsafe { nix::libc::nice(NICENESS) };
        work();
    })
}
