//! The pod: gRPC, HTTP, admission and caches. It reads the platform's projections and the object
//! store, writes only its lease and its decision log, and knows nothing of the compiler.
//!
//! Internal to Writ: this crate has no stable API.

mod admission;
mod clock;
mod decider;
mod grpc;
mod heartbeat;
mod life;
mod loader;
mod metrics;
mod refusal;
mod rest;
mod seccomp;
mod server;
mod settings;
mod sharing;
mod troubles;
mod view;

pub use admission::Bucket;
pub use clock::Moment;
pub use grpc::message_of;
pub use life::serve;
pub use refusal::Reason;
pub use seccomp::{SeccompError, confine};
pub use server::{Coding, Expansion};
pub use settings::PodSettings;
