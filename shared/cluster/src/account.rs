//! Postgres refuses to run as root, so root runs it as someone else.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::unistd::{Uid, User};

use crate::ClusterError;

/// The user that owns a cluster, where that is not the caller.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Account {
    uid: u32,
    gid: u32,
}

impl Account {
    /// `None` unless the caller is root. A folder that already has another owner keeps that one.
    pub(crate) fn for_folder(folder: &Path) -> Result<Option<Self>, ClusterError> {
        if !Uid::effective().is_root() {
            return Ok(None);
        }
        let metadata = folder.metadata().map_err(ClusterError::at(folder))?;
        if metadata.uid() != 0 {
            return Ok(Some(Self { uid: metadata.uid(), gid: metadata.gid() }));
        }
        let user = ["postgres", "nobody"]
            .into_iter()
            .find_map(|name| User::from_name(name).ok().flatten())
            .ok_or(ClusterError::NoAccount)?;
        Ok(Some(Self { uid: user.uid.as_raw(), gid: user.gid.as_raw() }))
    }

    pub(crate) fn own(self, path: &Path) -> Result<(), ClusterError> {
        chown(path, Some(self.uid), Some(self.gid)).map_err(ClusterError::at(path))
    }

    /// Makes `command` run as this user, and returns the path by which it reaches `folder`.
    ///
    /// The user may be unable to enter the folders above, as under `/root`. So on Linux the program
    /// inherits the folder open and goes through `/proc`, and nothing has to be opened up to others.
    #[allow(unsafe_code)]
    pub(crate) fn hand_over(self, command: &mut Command, folder: &Path) -> io::Result<PathBuf> {
        command.uid(self.uid).gid(self.gid);
        if !cfg!(target_os = "linux") {
            return Ok(folder.to_owned());
        }
        let handle = File::open(folder)?;
        let inside = format!("/proc/self/fd/{}", handle.as_raw_fd());
        let keep_open = move || Ok(fcntl(&handle, FcntlArg::F_SETFD(FdFlag::empty())).map(drop)?);
        // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
        unsafe { command.pre_exec(keep_open) };
        Ok(inside.into())
    }
}
