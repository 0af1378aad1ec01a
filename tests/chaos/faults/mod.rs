//! What can go wrong.

mod disk;
mod events;
mod inject;
mod plan;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::inject::inject;
pub use self::plan::plan;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// SIGKILL, and a restart later
    Kill,
    /// A pod loses its link, goes on for a moment, and then gets SIGKILL
    Strand,
    /// SIGSTOP, and SIGCONT later
    Freeze,
    /// SIGKILL of both relays, or of both projectors
    Outage,
    /// The open connections are reset
    Reset,
    /// Every packet is held back
    Delay,
    /// The open connections stay open, and never carry a byte again
    Silence,
    /// Open and new connections are reset
    Cut,
    /// Open and new connections are silenced
    BlackHole,
    /// Postgres stops with no checkpoint, and recovers
    Crash,
    /// Postgres crashes, and a synchronous standby takes over
    FailOver,
    /// A standby takes over, and the old primary is back as a standby before the address moves
    Switchover,
    /// A pod's disk cache vanishes
    Wipe,
    /// Its files get wrong bytes, or those of another version
    Corrupt,
    /// It cannot be written
    Unwritable,
    /// Events that were delivered are delivered again
    Redeliver,
    /// Old events arrive as if they were new
    Reorder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Target {
    /// A daemon, by its place among the nodes.
    Node(usize),
    Relays,
    Projectors,
    Operators,
    Postgres,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Fault {
    pub kind: Kind,
    pub target: Target,
}

pub struct Planned {
    pub fault: Fault,
    /// Since the first.
    at: Duration,
    lasts: Duration,
}
