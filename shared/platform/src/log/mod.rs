//! The decision log: how a pod writes its chain of batches, and how they are read back.
//!
//! A request encodes its record into the [`buffer`]. The [`cutter`] turns what has gathered there
//! into a compressed batch, and the [`shipper`] links each batch to the last and commits it.

mod append;
mod batch;
mod buffer;
mod cutter;
mod entry;
mod gauges;
mod id;
mod pack;
mod record;
mod reserve;
mod scan;
mod shipper;
mod wire;
mod writer;

pub use append::append;
pub use batch::{Batch, BatchError, Chain, Header, Link, Unpacked};
pub use entry::{Entry, Facts, Verdict};
pub use id::{ChainId, DecisionId, IdError};
pub use pack::Packed;
pub use record::{Outcome, Record};
pub(crate) use scan::batches_of_chain;
pub use scan::{Position, Scan, Span};
pub(crate) use writer::FLUSH_PERIOD;
pub use writer::{DecisionLog, LogFull, LogHealth, LogMode, LogSettings};
