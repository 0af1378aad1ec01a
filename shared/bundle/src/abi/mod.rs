//! The contract between a module and the sandbox that runs it. docs/formats.md describes it whole.
//!
//! A module only reads its memory. The host writes the context into it, and every value that the
//! module makes as it runs. So the host knows each byte that a call has touched, and wiping those
//! bytes makes a kept instance as good as a new one.

mod cell;
mod fault;
mod function;
mod heap;
mod layout;

pub use cell::{Cell, Tag};
pub use fault::Fault;
pub use function::Function;
pub use heap::{Full, Heap};
pub use layout::{CONTEXT_AT, FIELDS_AT, Frame, Placed, TIME_AT, block_size, place};

/// The newest ABI that this build runs; it runs every earlier one too. Stored bundles outlive the
/// compiler, so any change of meaning here takes a new number.
pub const VERSION: u32 = 2;
/// What a bundle is stamped with unless it needs more.
pub const FIRST: u32 = 1;
/// The first whose host reads all of RE2's syntax, and timestamps beyond RFC 3339, and can take
/// its time zones from a directory.
pub const WIDER_INPUTS: u32 = 2;

/// The module name of every import.
pub const IMPORTS: &str = "writ";
/// The exported memory. Its pages are one byte long.
pub const MEMORY: &str = "memory";
/// The exported function `(explain: i32)`. It runs the rules and reports those that match or fail.
pub const DECIDE: &str = "decide";

/// The imports through which a module has the host write for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Service {
    /// `(tag: i32, word: i64) -> cell`: puts a number or a duration in a cell.
    Scalar,
    /// `(capacity: i32) -> cell`: makes an empty list.
    NewList,
    /// `(list: cell, item: cell)`: appends to a list that `NewList` made.
    Push,
    /// `(slot: i32, result: i32)`: keeps the result of a `computed` for the rest of the call.
    Remember,
    /// `(rule: i32, result: i32)`: says that a rule matched, with the list of its outputs or 0, or
    /// that it failed.
    Report,
}

impl Service {
    pub const ALL: [Self; 5] =
        [Self::Scalar, Self::NewList, Self::Push, Self::Remember, Self::Report];

    pub fn name(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            Self::NewList => "new_list",
            Self::Push => "push",
            Self::Remember => "remember",
            Self::Report => "report",
        }
    }
}
