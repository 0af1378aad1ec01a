//! What more than one of the five binaries needs. Only this package knows both contexts.
//!
//! Internal to Writ: this crate has no stable API.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use writ_bundle::ApproverKey;
use writ_daemon::Daemon;
use writ_events::Connections;

const POOL_SIZE: u32 = 8;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The setting of each program that runs rules.
#[derive(Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Zoneinfo {
    /// A folder of time zones to use in place of those built in, such as /usr/share/zoneinfo
    #[arg(long, env = "WRIT_ZONEINFO", value_name = "DIR", global = true)]
    zoneinfo: Option<OsString>,
}

impl Zoneinfo {
    /// Call it once, before any rule is compiled or run.
    pub fn apply(&self) -> anyhow::Result<()> {
        match self.folder() {
            Some(folder) => {
                writ_sandbox::zones::use_directory(&folder).context("cannot use --zoneinfo")
            }
            None => Ok(()),
        }
    }

    /// An empty variable counts as unset.
    pub fn folder(&self) -> Option<PathBuf> {
        self.zoneinfo.as_ref().filter(|folder| !folder.is_empty()).map(PathBuf::from)
    }
}

pub fn read_approver_key(file: &Path) -> anyhow::Result<ApproverKey> {
    // The next message names the file, which must not be the secret itself.
    if file.to_string_lossy().parse::<ApproverKey>().is_ok() {
        bail!("--approver-key takes the name of the key's file, not the key");
    }
    let named = || format!("cannot use the approver key {file:?}");
    let bytes = std::fs::read(file).with_context(named)?;
    String::from_utf8_lossy(&bytes).parse().with_context(named)
}

/// Waits for the schema, and returns what a relay or consumer needs. `None` if shutdown comes first.
pub async fn join_outbox(daemon: &Daemon) -> anyhow::Result<Option<Connections>> {
    writ_events::set_process_generation(daemon.generation);
    Ok(daemon.wait_for_schema().await?.then(|| Connections {
        pool: daemon.pool(POOL_SIZE),
        listen: daemon.database.listen_options(),
        generation: daemon.generation,
    }))
}
