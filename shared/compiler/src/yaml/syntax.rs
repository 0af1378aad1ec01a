//! Says why YAML does not parse in the author's terms, where the parser would use its own.

use granit_parser::{ErrorKind, ScanError};

use super::load::too_deep;
use crate::diagnostic::{Report, Span};

const QUOTE_IT: &str =
    "put the whole value in single quotes, or write `>-` and put it on the next line, indented";

pub(super) fn explain(error: &ScanError, file: Span, report: &mut Report<'_>) {
    let text = report.file_text(file);
    let at = text.floor_char_boundary(error.marker().byte_offset().unwrap_or(0));
    let at = at.min(text.trim_end().len());
    let line_start = text[..at].rfind('\n').map_or(0, |index| index + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let point = |start| Span { start, end: start, ..file };

    let indentation = &line[..line.len() - line.trim_start().len()];
    let value = value_of(line);
    let value_start = line_start + line.len() - value.len();
    let (start, message, help) = if let Some(marker) = conflict_marker(text) {
        (marker, "a git merge conflict is still in the file", "resolve the conflict")
    } else if let Some(tab) = indentation.find('\t').filter(|_| !is_flow(text)) {
        (line_start + tab, "this line is indented with a tab, which YAML forbids", "use spaces")
    } else if let Some(space) = indentation.find('\u{a0}') {
        (line_start + space, "this line is indented with no-break spaces", "use ordinary spaces")
    } else if value.starts_with('!') {
        return explain_tag(point(value_start), report);
    } else if matches!(error.kind(), ErrorKind::RecursionLimitExceeded) {
        report.error(point(at), too_deep());
        return;
    } else if let Some((message, help)) = cause(error.kind(), value) {
        (at, message, help)
    } else {
        report.error(point(at), format!("not valid YAML: {}", error.info()));
        return;
    };
    report.error(point(start), message).help(help);
}

/// `when: !context.urgent` is a tag on an empty value, and `when: ! a` is `a`: the opposite.
pub(super) fn explain_tag(tag: Span, report: &mut Report<'_>) {
    report
        .error(tag, "this value starts with an unquoted `!`, which YAML reads as a tag")
        .help(QUOTE_IT);
}

fn cause(kind: &ErrorKind, value: &str) -> Option<(&'static str, &'static str)> {
    Some(match kind {
        ErrorKind::TabNotAllowed
        | ErrorKind::TabInBlockIndentation
        | ErrorKind::TabInIndentation
        | ErrorKind::TabAtBlockScalarStart
        | ErrorKind::TabInPlainScalar => {
            ("a tab is used as indentation, which YAML forbids", "use spaces")
        }
        ErrorKind::InvalidTrailingSingleQuotedScalar
        | ErrorKind::InvalidTrailingDoubleQuotedScalar => {
            ("this value starts with a quote, so YAML ends it at the closing quote", QUOTE_IT)
        }
        ErrorKind::UnknownQuotedScalarEscape => (
            "YAML does not know this backslash escape",
            "in single quotes a backslash needs no escape; in double quotes write it twice",
        ),
        ErrorKind::CommentInterceptedScalar => (
            "this value is cut short by ` #`, which starts a YAML comment",
            "move the comment above the key; a `#` that is part of the value needs quotes",
        ),
        ErrorKind::UnknownAnchor => (
            "no anchor of this name is defined above, in this file",
            "define it with `&name` first; a value that starts with `*` needs quotes",
        ),
        ErrorKind::ExpectedBlockMappingKey | ErrorKind::MappingValueNotAllowed
            if value.starts_with(['[', '{']) =>
        {
            ("this value starts with a bracket, so YAML ends it at the closing bracket", QUOTE_IT)
        }
        ErrorKind::MappingValueNotAllowed if value.contains(": ") || value.ends_with(':') => {
            ("this value holds `: `, which YAML reads as the start of a map", QUOTE_IT)
        }
        ErrorKind::MappingValueNotAllowed
        | ErrorKind::ExpectedBlockMappingKey
        | ErrorKind::ExpectedBlockSequenceEntry => (
            "not valid YAML: this line does not fit with those above it",
            "keys of one map line up in one column, and each is followed by `: `",
        ),
        _ => return None,
    })
}

/// What follows the first `key: ` of a line.
fn value_of(line: &str) -> &str {
    line.split_once(": ").map_or("", |(_, value)| value.trim_start())
}

/// Whether the document is written as JSON is, where tabs are ordinary white space.
fn is_flow(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

fn conflict_marker(text: &str) -> Option<usize> {
    const MARKER: &str = "<<<<<<< ";
    text.match_indices(MARKER)
        .map(|(offset, _)| offset)
        .find(|&offset| offset == 0 || text[..offset].ends_with('\n'))
}
