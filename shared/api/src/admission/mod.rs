//! Who may ask, and how often. Both are decided from memory.

mod access;
mod bucket;

pub use access::{Access, Key, credential};
pub use bucket::Bucket;
