//! The sandbox, on modules that are written by hand. The compiler's tests run it on compiled ones.

#![allow(clippy::unwrap_used, clippy::panic)]

mod contexts;
mod encodings;
mod fixture;
mod loading;
mod memory;
mod redaction;
mod running;
mod stored;
mod texts;
mod zones;
