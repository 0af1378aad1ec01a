//! The gRPC contract and its generated code.
//!
//! Internal to Writ: this crate has no stable API.
