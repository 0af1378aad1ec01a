//! What all commands share: their settings, and how results and failures are shown.

pub mod dev_env;
mod failure;
mod output;
mod session;
pub mod text;

pub use failure::Failure;
pub use output::{Output, report, report_usage};
pub use session::{Globals, Session};
