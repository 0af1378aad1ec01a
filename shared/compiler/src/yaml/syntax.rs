//! Says why YAML does not parse in the author's terms, where the parser would use its own.

use granit_parser::{ErrorKind, ScanError};

use super::load::too_deep;
use crate::diagnostic::{Report, Span};

const QUOTE_IT: &str =
    "put the whole value in single quotes, or write `>-` and put it on the next line, indented";
pub(super) const NO_BREAK_SPACE: char = '\u{a0}';

pub(super) fn explain(error: &ScanError, file: Span, report: &mut Report<'_>) {
    if explain_pasted_text(file, report) {
        return;
    }
    let text = report.file_text(file);
    let at = text.floor_char_boundary(error.marker().byte_offset().unwrap_or(0));
    let at = at.min(text.trim_end().len());
    let line_start = text[..at].rfind('\n').map_or(0, |index| index + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let value = line.split_once(": ").map_or("", |(_, value)| value.trim_start());
    let point = |start| Span { start, end: start, ..file };

    // The parser may blame the value that ends on the line before the tab.
    let last_suspect = if is_about_tabs(error.kind()) { text.len() } else { line_start };
    let tab = lines(text)
        .filter(|(start, _)| (line_start..=last_suspect).contains(start))
        .find_map(|(start, line)| Some(start + indentation(line).find('\t')?));
    // In a document that is written as JSON is, tabs are ordinary white space.
    if let Some(tab) = tab.filter(|_| !text.trim_start().starts_with('{')) {
        report
            .error(point(tab), "this line is indented with a tab, which YAML forbids")
            .help("use spaces");
    } else if value.starts_with('!') {
        explain_tag(point(line_start + line.len() - value.len()), report);
    } else if matches!(error.kind(), ErrorKind::RecursionLimitExceeded) {
        report.error(point(at), too_deep());
    } else if let Some((message, help)) = cause(error.kind(), value) {
        report.error(point(at), message).help(help);
    } else {
        report.error(point(at), format!("not valid YAML: {}", error.info()));
    }
}

/// Looks for what a merge, a web page or a chat leaves in a file. Returns whether it found any.
fn explain_pasted_text(file: Span, report: &mut Report<'_>) -> bool {
    for (line_start, line) in lines(report.file_text(file)) {
        let after_key = line.split_once(':').filter(|(_, rest)| rest.starts_with(NO_BREAK_SPACE));
        let space =
            indentation(line).find(NO_BREAK_SPACE).or(after_key.map(|(key, _)| key.len() + 1));
        let point = |column| Span { start: line_start + column, end: line_start + column, ..file };
        if let Some(column) = space {
            explain_no_break_space(point(column), report);
        } else if line.starts_with("<<<<<<< ") {
            report.error(point(0), "a git merge conflict is still in the file").help("resolve it");
        } else if line.starts_with("```") {
            report
                .error(point(0), "a Markdown code fence was pasted into the file")
                .help("remove the lines of backticks");
        } else {
            continue;
        }
        return true;
    }
    false
}

pub(super) fn explain_no_break_space(at: Span, report: &mut Report<'_>) {
    report
        .error(at, "this is a no-break space, which YAML reads as text")
        .help("type an ordinary space");
}

/// `standard` is the name after `!!`, if the tag has one.
pub(super) fn explain_unknown_tag(standard: Option<&str>, tag: Span, report: &mut Report<'_>) {
    match standard {
        Some(name @ ("binary" | "omap" | "pairs" | "set" | "python/tuple")) => report
            .error(tag, format!("a world has no values of the YAML type `!!{name}`"))
            .help("write it as a plain string, list or map, with no tag"),
        _ => explain_tag(tag, report),
    }
}

/// `when: !context.urgent` is a tag on an empty value, and `when: ! a` is `a`: the opposite.
pub(super) fn explain_tag(tag: Span, report: &mut Report<'_>) {
    report
        .error(tag, "this value starts with an unquoted `!`, which YAML reads as a tag")
        .help(QUOTE_IT);
}

fn cause(kind: &ErrorKind, value: &str) -> Option<(&'static str, &'static str)> {
    Some(match kind {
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

fn is_about_tabs(kind: &ErrorKind) -> bool {
    matches!(
        kind,
        ErrorKind::TabNotAllowed
            | ErrorKind::TabInBlockIndentation
            | ErrorKind::TabInIndentation
            | ErrorKind::TabAtBlockScalarStart
            | ErrorKind::TabInPlainScalar
    )
}

/// Each line, after its offset.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split_inclusive('\n')
        .scan(0, |next, line| Some((std::mem::replace(next, *next + line.len()), line)))
}

fn indentation(line: &str) -> &str {
    &line[..line.len() - line.trim_start().len()]
}
