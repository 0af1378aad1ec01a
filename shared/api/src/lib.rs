//! The pod: gRPC, HTTP, admission and caches.
//!
//! Internal to Writ: this crate has no stable API.
