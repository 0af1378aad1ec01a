//! A decision service: may this action go ahead?.
//!
//! Internal to Writ: this crate has no stable API.
