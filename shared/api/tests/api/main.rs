//! The parts of a pod that need no database. The rest is tested on the real binary.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod bucket;
mod refusals;
#[cfg(target_os = "linux")]
mod seccomp;
