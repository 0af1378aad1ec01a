//! Each target takes any bytes, and panics if Writ does, or if Writ disagrees with a library that
//! reads the same format. `make fuzz` drives them with libFuzzer, and `make test` with seeded damage.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod requests;
mod sources;
mod stored;

pub struct Target {
    pub name: &'static str,
    pub run: fn(&[u8]),
    /// Valid inputs to start from.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: &[Target] = &[
    Target { name: "json", run: requests::json, seeds: requests::json_seeds },
    Target { name: "protobuf", run: requests::protobuf, seeds: requests::protobuf_seeds },
    Target { name: "grpc", run: requests::grpc, seeds: requests::grpc_seeds },
    Target { name: "cel", run: sources::cel, seeds: sources::cel_seeds },
    Target { name: "world", run: sources::world, seeds: sources::world_seeds },
    Target { name: "bundle", run: stored::bundle, seeds: stored::bundle_seeds },
    Target { name: "log", run: stored::log, seeds: stored::log_seeds },
];
