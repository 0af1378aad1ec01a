//! Commands for those who write rules. None needs a database.

mod check;
mod context;
mod eval;
mod faults;
mod init;

use std::path::PathBuf;

pub use context::context_argument;

use crate::{Failure, Output};

const EVAL_EXAMPLES: &str = r#"Examples:
  writ eval my-rules refund --context '{"amount": 250, "approved": false}' --explain
  writ eval my-rules refund --context @request.json
  writ eval --expr '[1, 2, 3].map(n, n * n)'"#;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a starter world
    #[command(after_help = "Example:\n  writ init my-rules --org acme --domain refunds")]
    Init(init::Args),

    /// Compile a world, and run its tests
    #[command(after_help = "Example:\n  writ check my-rules")]
    Check {
        /// A world's folder, or its file
        dir: PathBuf,
    },

    /// Decide from a world's source in the sandbox that pods use, or run one CEL expression
    #[command(after_help = EVAL_EXAMPLES)]
    Eval(eval::Args),
}

pub fn run(command: Command) -> Result<Output, Failure> {
    match command {
        Command::Init(args) => init::run(&args),
        Command::Check { dir } => check::run(&dir),
        Command::Eval(args) => eval::run(args),
    }
}
