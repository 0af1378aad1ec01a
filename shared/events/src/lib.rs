//! The Postgres outbox: envelope, publisher, relay, consumer, dead letters and retention. It
//! touches only the `core` schema, and knows nothing of rules.
//!
//! Internal to Writ: this crate has no stable API.

mod event;

pub use event::{Context, Event};
