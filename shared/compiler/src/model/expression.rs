//! An expression's text, and the way back from an offset in it to a place in the file.

use super::keys::{COMMA_HELP, is_cut_at_comma};
use super::{folding, shape};
use crate::diagnostic::{Report, Span, quoted};
use crate::parse::Problem;
use crate::yaml::{Entry, Node, Scalar, Untyped};

pub(crate) struct Expression {
    scalar: Scalar,
    pub span: Span,
}

impl Expression {
    pub(super) fn read(node: &Node, what: &str, report: &mut Report<'_>) -> Option<Self> {
        let written = shape::scalar(node, what, "an expression", report)?;
        if shape::comment_after(node, report).is_some() && is_unfinished(&written.text) {
            let end = node.span.end;
            let comment = report.file_text(node.span)[end..].find('#').map_or(end, |at| end + at);
            let message = format!("{what} is cut short by ` #`, which starts a YAML comment");
            report.error(Span { start: comment, end: comment, ..node.span }, message).help(
                "put the whole expression in quotes, or write `>-` and put it on the next line",
            );
            return None;
        }
        let text = match written.untyped() {
            // YAML also has `True` and `TRUE`.
            Untyped::Bool(value) => value.to_string().into(),
            _ => written.text.trim().into(),
        };
        let scalar = Scalar { text, style: written.style };
        folding::comments_end_with_their_lines(&scalar, node.span, what, report)
            .then_some(Self { scalar, span: node.span })
    }

    /// The value of an entry of `computed` or `outputs`.
    pub(super) fn read_named(entry: &Entry, report: &mut Report<'_>) -> Option<Self> {
        let what = quoted(&entry.key);
        if is_cut_at_comma(entry, report) {
            report.error(entry.key_span, format!("{what} has no expression")).help(COMMA_HELP);
            return None;
        }
        Self::read(&entry.value, &what, report)
    }

    pub fn text(&self) -> &str {
        &self.scalar.text
    }

    /// Reports a fault that the parser or the checker found in this expression.
    pub fn report(&self, problem: Problem, report: &mut Report<'_>) {
        let span = self.scalar.locate(problem.span, self.span, report.file_text(self.span));
        report.error(span, problem.message).maybe_help(problem.help);
    }

    pub fn warn(&self, problem: Problem, report: &mut Report<'_>) {
        let span = self.scalar.locate(problem.span, self.span, report.file_text(self.span));
        report.warning(span, problem.message).maybe_help(problem.help);
    }
}

/// Whether the text stops inside a string or after an operator, as no whole expression does.
fn is_unfinished(text: &str) -> bool {
    let (mut open_quote, mut escaped) = (None, false);
    for character in text.chars() {
        match open_quote {
            None if matches!(character, '"' | '\'') => open_quote = Some(character),
            Some(quote) if character == quote && !escaped => open_quote = None,
            _ => {}
        }
        escaped = character == '\\' && !escaped;
    }
    let dangles = text.ends_with(['&', '|', '=', '<', '>', '+', '-', '*', '/', '?', ',', '(', '[']);
    // Raw strings have quoting rules of their own, so the parser has the last word.
    (open_quote.is_some() || dangles) && crate::parse::parse(text).is_err()
}
