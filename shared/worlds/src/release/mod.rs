//! The life of a version: publish, approve, activate, revoke, and the record of it all. Each
//! change commits with its history entry and its event, under the lock of its world.

mod activate;
mod approve;
mod catalogue;
pub(crate) mod draft;
pub(crate) mod hold;
pub(crate) mod objects;
mod obstacles;
mod publish;
pub(crate) mod restate;
mod review;
mod revoke;

pub use activate::{Activated, Guards, Restored, restored};
pub use approve::Approved;
pub use catalogue::{Catalogue, LatestChange, VersionSummary};
pub use publish::Published;
pub use review::Review;
pub use revoke::Revoked;
