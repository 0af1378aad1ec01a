//! What the compiler, the publisher and the pods agree on: names, the bundle format, the context
//! schema, the module ABI and the approval statement. It touches no file, database or network.
//!
//! Internal to Writ: this crate has no stable API.

pub mod abi;
mod approval;
mod format;
mod hash;
mod json_schema;
mod manifest;
mod names;
mod schema;
mod sensitive;
mod status;
mod value;
mod verify;

pub use approval::{Approval, ApproverKey, KeyError, PublicKey, Statement, TrustedKeys};
pub use format::{Attestation, Bundle, FormatError, MAX_BUNDLE_BYTES};
pub use hash::{ContentHash, HashError};
pub use manifest::{Action, Aggregation, Manifest, Rank, Rule};
pub use names::{Activation, NameError, Version, WorldId, check_name};
pub use schema::{Attribute, Fields, Kind, MAX_CONTEXT_BYTES, MAX_CONTEXT_DEPTH, dotted};
pub use sensitive::{Container, Sensitive, Withheld};
pub use status::{Status, Tier};
pub use value::{Value, time};
pub use verify::{ApprovedVersion, VerifiedBundle, VerifyError};
