//! The projection of worlds that pods serve from: which bytes each version runs, who approved or
//! revoked it, and which version is active.

mod handlers;
mod projection;
mod resync;
mod route;

pub use handlers::handlers;
pub use resync::{request_resync, request_resync_unless_recent};
pub use route::{Route, read_route};
