//! The Postgres outbox: envelope, publisher, relay, consumer, dead letters and retention. It
//! touches only the `core` schema, and knows nothing of rules.
//!
//! Internal to Writ: this crate has no stable API.

mod connections;
mod consumer;
mod envelope;
mod event;
mod gauges;
mod listener;
mod operate;
mod publish;
mod relay;
mod retention;
mod settings;
pub mod trace;

pub use connections::Connections;
pub use consumer::{Consumer, Handler, HandlerError, Handlers, Pace, drain, retry_delay};
pub use envelope::Envelope;
pub use event::{Context, Event};
pub use listener::Listener;
pub use operate::{
    EventDetail, EventSummary, FailedAttempt, Filter, GenerationStats, HandlerStats, Handover,
    OpenDelivery, Partitioned, Reader, Replayer, Stats, Status, hand_over, is_lock_contention,
    partition,
};
pub use publish::{MAX_PAYLOAD_BYTES, PublishError, publish, publish_in, set_process_generation};
pub use relay::Relay;
pub use retention::{RetentionSetting, sweep};
pub use settings::{HandlerSettings, OutboxSettings, SettingsError};
