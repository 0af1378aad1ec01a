//! The compiler's tests. They are one program, so that they link once.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod language;
mod world;
