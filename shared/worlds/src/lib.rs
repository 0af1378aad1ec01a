//! The worlds context: it publishes, approves, activates and revokes versions, takes in rule
//! candidates, watches source folders and reports on them. It touches the `worlds` schema, the
//! object store and the outbox, and hears of the platform by event. It also asks what the live
//! pods trust and can run.
//!
//! Internal to Writ: this crate has no stable API.

mod candidates;
mod error;
mod handlers;
mod records;
mod release;
pub mod reports;
pub mod uploader;
mod waiting;

use sqlx::PgPool;

pub use error::WorldsError;
pub use records::history::{Entry, Operation};
pub use records::overlays::{Overlay, OverlayState, overlaid_sources};
pub use records::versions::referenced_objects;
pub use release::{
    Activated, Approved, Catalogue, Guards, LatestChange, Published, Restored, Review, Revoked,
    VersionSummary, restored,
};

/// The way into this context. `pool` takes the role `writ_worlds`, and `actor` is the name under
/// which changes are recorded.
#[derive(Clone)]
pub struct Worlds {
    pool: PgPool,
    actor: String,
}

impl Worlds {
    pub fn new(pool: PgPool, actor: &str) -> Self {
        Self { pool, actor: records::storable(actor) }
    }
}
