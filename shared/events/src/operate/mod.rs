//! What operators do to the outbox. Postgres shows a context only the events that it published.

mod handover;
mod partition;
mod reader;
mod replayer;
mod stats;

pub use handover::{Handover, hand_over};
pub use partition::{Partitioned, is_lock_contention, partition};
pub use reader::{EventDetail, EventSummary, FailedAttempt, Filter, OpenDelivery, Reader, Status};
pub use replayer::Replayer;
pub(crate) use stats::{Backlog, UNFINISHED};
pub use stats::{GenerationStats, HandlerStats, Stats};
