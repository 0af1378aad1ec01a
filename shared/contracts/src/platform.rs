//! Events that the platform context publishes.

use serde::{Deserialize, Serialize};
use writ_events::Context;

use crate::event;

/// Asks worlds to restate one world, or all of them when no org and domain are given.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ResyncRequested {
    pub org: Option<String>,
    pub domain: Option<String>,
}
event!(ResyncRequested, "routing_resync_requested", Platform -> Some(Context::Worlds));
