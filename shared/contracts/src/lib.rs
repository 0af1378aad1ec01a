//! The payloads of events, in a module for each producer. A payload only ever gains fields, and
//! consumers ignore the fields that they do not know.
//!
//! Internal to Writ: this crate has no stable API, but the JSON that it describes is stored.

pub mod platform;
pub mod worlds;

/// Declares a payload's event type and version, its producer and audience, and the field that holds
/// its world's id.
macro_rules! event {
    (
        $payload:ty, $name:literal $(@ $version:literal)?, $source:ident -> $target:expr
        $(, $($world_id:ident).+)?
    ) => {
        impl writ_events::Event for $payload {
            const TYPE: &'static str = $name;
            $(const VERSION: i32 = $version;)?
            const SOURCE: writ_events::Context = writ_events::Context::$source;
            const TARGET: Option<writ_events::Context> = $target;

            $(fn domain_id(&self) -> Option<uuid::Uuid> {
                self.$($world_id).+.into()
            })?
        }
    };
}
use event;
