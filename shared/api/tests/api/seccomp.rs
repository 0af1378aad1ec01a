//! The filter is for good, so it is tried in a second run of this program.

use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::mpsc;

use nix::errno::Errno;
use nix::libc;

const TEST: &str = "seccomp::the_filter_denies_exec_fork_ptrace_and_chroot_on_every_thread";
const CONFINED: &str = "RUN_CONFINED";

#[test]
fn the_filter_denies_exec_fork_ptrace_and_chroot_on_every_thread() {
    if std::env::var_os(CONFINED).is_none() {
        let mut again = Command::new(std::env::current_exe().unwrap());
        let run = again.args(["--exact", TEST]).env(CONFINED, "1").output().unwrap();
        let report = String::from_utf8_lossy(&run.stdout);
        return assert!(report.contains("1 passed"), "{report}");
    }
    let (confined, told) = mpsc::channel();
    let earlier = std::thread::spawn(move || told.recv().map(|()| attempts()).unwrap());
    writ_api::confine().unwrap();
    confined.send(()).unwrap();
    let later = std::thread::spawn(attempts);
    for errors in [attempts(), earlier.join().unwrap(), later.join().unwrap()] {
        assert_eq!(errors, [Some(Errno::EPERM as i32); 4]);
    }
}

/// With no filter the first two would succeed, and the rest would fail for another cause.
fn attempts() -> [Option<i32>; 4] {
    [
        Command::new("/bin/false").exec().raw_os_error(),
        Command::new("/bin/true").status().err().and_then(|error| error.raw_os_error()),
        nix::unistd::chroot("/absent").err().map(|errno| errno as i32),
        resume_own_process().err().map(|errno| errno as i32),
    ]
}

#[expect(unsafe_code, reason = "nix has ptrace behind a feature that only this test would use")]
fn resume_own_process() -> nix::Result<libc::c_long> {
    // SAFETY: PTRACE_CONT takes no pointer, and a process is never its own tracee.
    Errno::result(unsafe { libc::ptrace(libc::PTRACE_CONT, std::process::id(), 0_usize, 0_usize) })
}
