//! The gRPC contract, and the JSON form of a decision that HTTP and the CLI share. It touches no
//! file or database.
//!
//! Internal to Writ: this crate has no stable API, but the .proto and the JSON do.

mod decision;
mod question;
mod structs;

pub use decision::{Decision, Metadata, RuleTrace, UnknownStatus, WorkFrame};
pub use question::{Context, Question, WireError, batch_items};
pub use structs::{json_to_struct, struct_to_json};

/// The generated messages and client.
#[allow(unused_qualifications, clippy::large_enum_variant)]
pub mod v1 {
    tonic::include_proto!("writ.decision.v1");
}

/// The encoded descriptors of the contract and its imports, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The `domain` of the `google.rpc.ErrorInfo` that a refusal carries.
pub const ERROR_DOMAIN: &str = "writ";
