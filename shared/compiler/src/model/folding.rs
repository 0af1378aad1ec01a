//! A `//` comment ends with its line, but YAML joins the lines of every scalar except a `|` block.
//! The comment then takes in the lines after it, and what is left may well be a whole expression.

use crate::diagnostic::{Report, Span};
use crate::parse::{comments, parse};
use crate::yaml::Scalar;

const KEEP_LINES: &str = "write `|-` after the key, with no quotes, and the expression on the lines \
     below, so that they stay apart; or remove the comment";

/// Reports each comment that takes in a line. It is false if one may have taken in code.
pub(super) fn comments_end_with_their_lines(
    scalar: &Scalar,
    span: Span,
    what: &str,
    report: &mut Report<'_>,
) -> bool {
    let text = &*scalar.text;
    let comments = if text.contains("//") { comments(text) } else { return true };
    let starts = scalar.line_starts(span, report.file_text(span));
    let mut is_whole = true;
    for comment in comments {
        let first = starts.partition_point(|start| *start <= comment.start);
        let inside = &starts[first..starts.partition_point(|start| *start < comment.end)];
        let ends = inside.iter().skip(1).chain([&comment.end]);
        let lines = inside.iter().zip(ends).map(|(start, end)| &text[*start..*end]);
        let swallowed: Vec<_> = lines.filter(|line| !line.starts_with("//")).collect();
        let Some(&own_end) = inside.first().filter(|_| !swallowed.is_empty()) else { continue };
        let at = scalar.locate(comment.start..own_end, span, report.file_text(span));
        let message =
            format!("YAML folds the lines of {what} into one, so this comment swallows the next");
        // A formatter wraps a long comment at the end, which loses nothing.
        if comment.end == text.len()
            && swallowed.iter().all(|it| is_prose(it))
            && parse(text).is_ok()
        {
            report.warning(at, message).help(KEEP_LINES);
        } else {
            report.error(at, message).help(KEEP_LINES);
            is_whole = false;
        }
    }
    is_whole
}

/// Whether the line is only words, which could not go on with an expression.
fn is_prose(line: &str) -> bool {
    let is_word = |word: &str| {
        word.trim_end_matches(['.', ',']).chars().all(|c| c.is_alphanumeric() || c == '\'')
    };
    let first = line.split_whitespace().next().unwrap_or_default();
    first.starts_with(char::is_alphanumeric)
        && !["in", "and", "or", "true", "false"].contains(&first)
        && line.split_whitespace().all(is_word)
}
