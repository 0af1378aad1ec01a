//! Children that do not outlive their parent.

use std::os::unix::process::CommandExt;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// Puts the child in a process group of its own, so that Ctrl-C reaches only the parent, which stops
/// things in order. On Linux the child also gets `signal` if the parent is killed.
///
/// Linux ties that signal to the spawning *thread*, which must therefore outlive the child.
#[allow(unsafe_code)]
pub fn tie_to_parent(command: &mut Command, signal: Signal) {
    command.process_group(0);
    #[cfg(target_os = "linux")]
    {
        let parent = Pid::this();
        let ask_for_signal = move || {
            nix::sys::prctl::set_pdeathsig(signal)?;
            // A parent that died before that call sends nothing.
            if Pid::parent() == parent { Ok(()) } else { Err(nix::Error::ESRCH.into()) }
        };
        // SAFETY: the closure makes two system calls, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(ask_for_signal) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = signal;
}

/// Signals a child that has not yet been waited for. One that has ended is left alone.
pub fn send_signal(pid: u32, signal: Signal) {
    if let Ok(pid @ 1..) = i32::try_from(pid) {
        let _ = kill(Pid::from_raw(pid), signal);
    }
}
