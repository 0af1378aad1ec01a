//! The sandbox's last layer: code that escaped from Wasm still cannot start a program, reach into
//! another process, or reshape the system.

#[derive(Debug, thiserror::Error)]
#[error("cannot put the seccomp filter in force: {0}; to run without it, set --no-seccomp")]
pub struct SeccompError(String);

/// Confines every thread of this process, and those that it starts later, for good.
pub fn confine() -> Result<(), SeccompError> {
    #[cfg(target_os = "linux")]
    linux::confine().map_err(|cause| SeccompError(cause.to_string()))?;
    Ok(())
}

#[cfg(target_os = "linux")]
mod linux {
    use std::collections::BTreeMap;
    use std::error::Error;

    use nix::errno::Errno;
    use nix::libc;
    use seccompiler::{
        BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
        SeccompRule,
    };

    /// A list of what is denied, not of what is allowed, since that differs from one libc to the next.
    #[rustfmt::skip]
    const DENIED: &[i64] = &[
        libc::SYS_execve, libc::SYS_execveat,
        #[cfg(target_arch = "x86_64")] libc::SYS_fork,
        #[cfg(target_arch = "x86_64")] libc::SYS_vfork,
        libc::SYS_ptrace, libc::SYS_process_vm_readv, libc::SYS_process_vm_writev,
        libc::SYS_pidfd_getfd, libc::SYS_kcmp,
        libc::SYS_mount, libc::SYS_umount2, libc::SYS_move_mount, libc::SYS_fsopen,
        libc::SYS_fsmount, libc::SYS_open_tree, libc::SYS_pivot_root, libc::SYS_chroot,
        libc::SYS_unshare, libc::SYS_setns, libc::SYS_open_by_handle_at, libc::SYS_mknodat,
        libc::SYS_setuid, libc::SYS_setreuid, libc::SYS_setresuid, libc::SYS_setgid,
        libc::SYS_setregid, libc::SYS_setresgid, libc::SYS_setgroups, libc::SYS_capset,
        libc::SYS_init_module, libc::SYS_finit_module, libc::SYS_delete_module,
        libc::SYS_kexec_load, libc::SYS_reboot, libc::SYS_swapon, libc::SYS_swapoff,
        libc::SYS_settimeofday, libc::SYS_clock_settime, libc::SYS_personality,
        libc::SYS_bpf, libc::SYS_perf_event_open, libc::SYS_userfaultfd, libc::SYS_io_uring_setup,
        libc::SYS_add_key, libc::SYS_request_key, libc::SYS_keyctl,
    ];

    type Rules = BTreeMap<i64, Vec<SeccompRule>>;

    pub(super) fn confine() -> Result<(), Box<dyn Error>> {
        let thread_flag = SeccompCmpOp::MaskedEq(libc::CLONE_THREAD as u64);
        let not_a_thread = SeccompCondition::new(0, SeccompCmpArgLen::Dword, thread_flag, 0)?;
        let mut denied: Rules = DENIED.iter().map(|call| (*call, Vec::new())).collect();
        denied.insert(libc::SYS_clone, vec![SeccompRule::new(vec![not_a_thread])?]);
        apply(denied, Errno::EPERM)?;

        // A filter cannot read clone3's flags. Told that there is no such call, libc uses clone.
        apply(Rules::from([(libc::SYS_clone3, Vec::new())]), Errno::ENOSYS)?;
        #[cfg(target_arch = "x86_64")]
        deny_x32()?;

        // Without the filter this fails too, but with ENOENT.
        match nix::unistd::execv(c"", &[c""]) {
            Err(Errno::EPERM) => Ok(()),
            _ => Err("the kernel took the filter but does not apply it".into()),
        }
    }

    fn apply(rules: Rules, errno: Errno) -> Result<(), Box<dyn Error>> {
        let (denial, arch) =
            (SeccompAction::Errno(errno as u32), std::env::consts::ARCH.try_into()?);
        let program: BpfProgram =
            SeccompFilter::new(rules, SeccompAction::Allow, denial, arch)?.try_into()?;
        Ok(seccompiler::apply_filter_all_threads(&program)?)
    }

    /// The x32 ABI offers each call again under a number with bit 30 set.
    #[cfg(target_arch = "x86_64")]
    fn deny_x32() -> Result<(), seccompiler::Error> {
        let step = |code: u32, jf, k| seccompiler::sock_filter { code: code as u16, jt: 0, jf, k };
        seccompiler::apply_filter_all_threads(&[
            step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
            step(libc::BPF_JMP | libc::BPF_JGE | libc::BPF_K, 1, 1 << 30),
            step(libc::BPF_RET | libc::BPF_K, 0, libc::SECCOMP_RET_ERRNO | libc::ENOSYS as u32),
            step(libc::BPF_RET | libc::BPF_K, 0, libc::SECCOMP_RET_ALLOW),
        ])
    }
}
