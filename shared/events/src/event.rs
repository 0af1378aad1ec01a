//! What a payload says about itself.

use std::fmt;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// A producer or consumer of events, with a schema and a role of its own.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum, sqlx::Type,
)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Context {
    Worlds,
    Platform,
}

impl Context {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Worlds => "worlds",
            Self::Platform => "platform",
        }
    }
}

impl fmt::Display for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// The payload of one type of event.
pub trait Event: Serialize + DeserializeOwned + Send + Sync {
    const TYPE: &'static str;
    /// Raised when the payload changes shape.
    const VERSION: i32 = 1;
    const SOURCE: Context;
    /// `None` reaches everyone.
    const TARGET: Option<Context>;

    /// The id of the world that the event is about.
    fn domain_id(&self) -> Option<Uuid> {
        None
    }

    /// Events with one key have one effect. Without a key, the event's id serves.
    fn idempotency_key(&self) -> Option<String> {
        None
    }
}
