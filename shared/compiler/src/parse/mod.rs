//! CEL text to a tree with spans.
//!
//! Chains of operators, fields and conditionals are lists in the tree, not nests. So only brackets
//! make it deep, and their limit bounds the recursion of every later stage.

mod grammar;
mod lexer;
mod literal;
mod problem;
mod syntax;

pub use problem::{Problem, ProblemKind, Span};
pub use syntax::{Node, Operator, Step, StepKind, Syntax};

const MAX_EXPRESSION_BYTES: usize = 64 << 10;
const MAX_BRACKET_DEPTH: usize = 64;

pub fn parse(text: &str) -> Result<Node, Problem> {
    if text.len() > MAX_EXPRESSION_BYTES {
        let message = format!(
            "this expression has {} bytes, and the limit is {} KiB",
            text.len(),
            MAX_EXPRESSION_BYTES >> 10
        );
        return Err(Problem::new(0..0, message)
            .help("move long lists to `config`, and parts of the logic to `computed`"));
    }
    grammar::expression(text, lexer::tokens(text)?)
}
