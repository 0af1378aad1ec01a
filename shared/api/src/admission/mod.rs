//! Who may ask, how often, and how many at once. All of it is decided from memory.

mod access;
mod bucket;
mod gate;

pub use access::{Access, Key, credential};
pub use bucket::Bucket;
pub use gate::Gate;
