//! What tests share: a real Postgres, a faulty network and waiting with a deadline.
//!
//! Internal to Writ: this crate has no stable API.
