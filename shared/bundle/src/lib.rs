//! What the compiler, the publisher and the pods agree on: names, the bundle format, the context
//! schema, the module ABI and the approval statement. It touches no file, database or network.
//!
//! Internal to Writ: this crate has no stable API.

mod approval;
mod hash;
mod names;
mod status;

pub use approval::{Approval, ApproverKey, KeyError, PublicKey, Statement, TrustedKeys};
pub use hash::{ContentHash, HashError};
pub use names::{Activation, NameError, Version, WorldId, check_name};
pub use status::{Status, Tier};
