//! Takes a node as the list, map, text or word that its place calls for, or reports what it is.

use writ_bundle::{Status, check_name};

use crate::diagnostic::{Report, Span, quoted};
use crate::yaml::{Entry, Kind, Node, Scalar, Style, Untyped};

/// Null counts as empty, as in `config:` with every line under it commented out.
pub(super) fn map<'n>(node: &'n Node, what: &str, report: &mut Report<'_>) -> Option<&'n [Entry]> {
    match &node.kind {
        Kind::Map(entries) => Some(entries),
        _ if node.is_null() => Some(&[]),
        _ => mismatch(node, what, "a map", "write its entries as `key: value`", report),
    }
}

pub(super) fn list<'n>(node: &'n Node, what: &str, report: &mut Report<'_>) -> Option<&'n [Node]> {
    match &node.kind {
        Kind::List(items) => Some(items),
        _ if node.is_null() => Some(&[]),
        _ => mismatch(node, what, "a list", "start each item with `- `, or write [a, b]", report),
    }
}

pub(super) fn scalar<'n>(
    node: &'n Node,
    what: &str,
    wanted: &str,
    report: &mut Report<'_>,
) -> Option<&'n Scalar> {
    let help = match &node.kind {
        Kind::Scalar(scalar) if !node.is_null() => return Some(scalar),
        Kind::Scalar(_) => "write a value; one that starts with `#` needs quotes",
        _ => "put quotes around a value that starts with a bracket or holds `: `",
    };
    mismatch(node, what, wanted, help, report)
}

/// Any scalar, as it was spelled.
pub(super) fn text(node: &Node, what: &str, report: &mut Report<'_>) -> Option<String> {
    scalar(node, what, "text", report).map(|scalar| scalar.text.trim().to_owned())
}

pub(super) fn texts(node: &Node, what: &str, report: &mut Report<'_>) -> Vec<String> {
    let items = list(node, what, report).unwrap_or_default();
    items.iter().filter_map(|item| text(item, &format!("an item of {what}"), report)).collect()
}

/// A sentence for people. `Order #5 is held` is a sentence too, but YAML keeps only its first word.
pub(super) fn prose(node: Option<&Node>, what: &str, report: &mut Report<'_>) -> String {
    let Some(node) = node else { return String::new() };
    let comment = comment_after(node, report).and_then(|comment| comment.strip_prefix('#'));
    if comment.is_some_and(|comment| comment.starts_with(char::is_alphanumeric)) {
        report
            .warning(node.span, format!("{what} is cut short by ` #`, which starts a YAML comment"))
            .help("put the text in quotes; or, if a comment is meant, put a space after the `#`");
    }
    text(node, what, report).unwrap_or_default()
}

/// The text from the `#` on, if a comment ends an unquoted scalar on its last line.
pub(super) fn comment_after<'a>(node: &Node, report: &Report<'a>) -> Option<&'a str> {
    let Kind::Scalar(Scalar { style: Style::Plain, .. }) = node.kind else { return None };
    let rest = report.file_text(node.span).get(node.span.end..)?;
    // Each alias of the scalar looks again, so none may look far.
    let rest = rest[..rest.floor_char_boundary(1024)].trim_start_matches([' ', '\t']);
    rest.starts_with('#').then_some(rest)
}

/// An org, a domain, an action or a rule id.
pub(crate) fn name(node: &Node, what: &'static str, report: &mut Report<'_>) -> Option<String> {
    text(node, &format!("the {what}"), report)
        .filter(|name| is_valid_name(what, name, node.span, report))
}

pub(super) fn is_valid_name(
    what: &'static str,
    name: &str,
    span: Span,
    report: &mut Report<'_>,
) -> bool {
    check_name(what, name).map_err(|error| report.error(span, error.to_string())).is_ok()
}

pub(super) fn flag(node: Option<&Node>, what: &str, report: &mut Report<'_>) -> bool {
    let Some(node) = node else { return false };
    if let Kind::Scalar(scalar) = &node.kind
        && let Untyped::Bool(value) = scalar.untyped()
    {
        return value;
    }
    let help = "write `true` or `false`, without quotes; `yes`, `no`, `on` and `off` are strings";
    mismatch(node, what, "true or false", help, report).unwrap_or(false)
}

/// One of a few words. `known` spells them for the message.
pub(super) fn word<T>(
    node: &Node,
    what: &str,
    known: &[&str],
    parse: impl Fn(&str) -> Option<T>,
    report: &mut Report<'_>,
) -> Option<T> {
    let text = text(node, what, report)?;
    parse(&text).or_else(|| {
        let message = format!("{what} is one of {}, not {}", known.join(", "), quoted(&text));
        report.error(node.span, message);
        None
    })
}

pub(super) fn status(node: &Node, what: &str, report: &mut Report<'_>) -> Option<Status> {
    word(node, what, &Status::ALL.map(Status::as_str), Status::parse, report)
}

fn mismatch<T>(
    node: &Node,
    what: &str,
    wanted: &str,
    help: &str,
    report: &mut Report<'_>,
) -> Option<T> {
    let found = match &node.kind {
        Kind::Faulty => return None,
        Kind::Scalar(_) if node.is_null() => "empty".to_owned(),
        Kind::Scalar(scalar) => quoted(&scalar.text),
        Kind::List(_) => "a list".to_owned(),
        Kind::Map(_) => "a map".to_owned(),
    };
    report.error(node.span, format!("{what} must be {wanted}, but it is {found}")).help(help);
    None
}
