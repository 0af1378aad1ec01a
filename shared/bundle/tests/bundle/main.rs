//! The formats that outlive a release, and the checks on what comes back from storage.

#![allow(clippy::unwrap_used)]

mod format;
mod golden;
mod sample;
mod schema;
mod verify;
