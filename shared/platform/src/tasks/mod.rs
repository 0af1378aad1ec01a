//! Agent tasks: work that takes long, or that waits for a person.
//!
//! ```text
//! awaiting_approval ─► succeeded, rejected
//!
//! dispatched ─► queued ─► running ─► succeeded, failed
//!      ▲─────────────────────┘ the worker stopped or died
//! ```
//!
//! Any unfinished task can be cancelled. Each move to `dispatched` emits an event with the task's
//! id, and the handler of that event only queues the task, so it holds up no other event.

mod claims;
mod requests;
mod task;
mod worker;

pub(crate) use requests::{NewTask, create};
pub use requests::{approve, cancel, reject};
pub use task::{Task, TaskFilter, TaskKind, TaskStatus, get, list};
pub(crate) use worker::{Checkpoint, Worker};
