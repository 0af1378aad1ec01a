//! CEL text to a tree with spans.
//!
//! Chains of operators, fields and conditionals are lists in the tree, not nests. So only brackets
//! make it deep, and their limit bounds the recursion of every later stage.

mod grammar;
mod lexer;
mod literal;
mod problem;
mod syntax;

use std::sync::Arc;

use writ_bundle::Value;

use lexer::Token;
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

/// Each string literal's value and place, as far as the text can be read.
pub fn string_literals(text: &str) -> Vec<(Arc<str>, Span)> {
    let string = |(token, span)| match token {
        Token::Literal(Value::String(value)) => Some((value, span)),
        _ => None,
    };
    lexer::leading_tokens(text).filter_map(string).collect()
}

/// Each `//` comment, up to the end of its line, as far as the text can be read.
pub fn comments(text: &str) -> Vec<Span> {
    let mut comments = Vec::new();
    let ends = lexer::leading_tokens(text).map(|(_, span)| span.end);
    for mut at in [0].into_iter().chain(ends) {
        while let Some(comment) = text[at..].trim_ascii_start().strip_prefix("//") {
            let start = text.len() - comment.len() - "//".len();
            at = comment.find('\n').map_or(text.len(), |length| start + "//".len() + length);
            comments.push(start..at);
        }
    }
    comments
}
