//! What all commands share: their settings, and how results and failures are shown.

pub mod dev_env;
mod done;
mod failure;
pub mod layout;
mod output;
mod session;
pub mod text;
mod waiting;

pub use done::Done;
pub use failure::Failure;
pub use output::{Output, report, report_usage};
pub use session::{Globals, Session};
pub use waiting::{Timeout, Waiting};
