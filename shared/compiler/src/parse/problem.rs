//! A fault in an expression.

use std::ops::Range;

/// Bytes of an expression's text.
pub type Span = Range<usize>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub span: Span,
    pub message: String,
    /// The likely fix.
    pub help: Option<String>,
    pub kind: ProblemKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProblemKind {
    Invalid,
    /// It may be good CEL, but Writ does not have this part of the language.
    Unsupported,
}

impl Problem {
    pub(crate) fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None, kind: ProblemKind::Invalid }
    }

    pub(crate) fn unsupported(span: Span, what: &str) -> Self {
        let message = format!("Writ does not support {what}");
        Self { kind: ProblemKind::Unsupported, ..Self::new(span, message) }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        self.maybe_help(Some(help))
    }

    pub(crate) fn maybe_help(self, help: Option<impl Into<String>>) -> Self {
        Self { help: help.map(Into::into), ..self }
    }
}
