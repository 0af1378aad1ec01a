//! The system card: what a world's active version is, and what the world has decided.

mod latency;
mod projection;
mod system;
pub(crate) mod tally;

pub use latency::{Latencies, Percentiles};
pub(crate) use projection::CardProjection;
pub use system::{ActionFigures, Method, RuleHits, SystemCard, system_card};
