//! Questions to the decision log: what was decided, why, and whether the log is as it was written.

mod anchor;
mod anchored;
mod chains;
mod context;
mod explain;
mod logged;
mod origins;
mod retention;
mod search;
mod verify;
mod walk;

pub use anchor::{Anchor, AnchorError, Head, anchor};
pub use explain::{Explanation, Replay, explain};
pub use logged::{Logged, find};
pub use retention::{Pruned, floor, set_floor};
pub use search::{Filter, Found, Search, Wanted, newest};
pub use verify::{Verification, Verifier};
pub use walk::{Gap, Problem, ProblemKind, Unsealed};
