//! JSON as editors write it: with comments and trailing commas, but otherwise by the standard.

use std::collections::HashSet;
use std::ops::Range;

use serde::de::IgnoredAny;

use crate::diagnostic::{Report, Span};

/// The file as standard JSON, with every value at the offset that it has in the file.
pub(crate) fn strict_json(file: Span, report: &mut Report<'_>) -> Option<String> {
    let json = blank_extensions(report.file_text(file));
    let Err(error) = serde_json::from_str::<IgnoredAny>(&json) else { return Some(json) };
    if json.trim().is_empty() {
        report.error(Span { end: 0, ..file }, "there is no JSON here: it is empty");
        return None;
    }
    let line_start: usize =
        json.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let start = (line_start + error.column()).saturating_sub(1).min(json.trim_end().len());
    let start = json.floor_char_boundary(start);
    let described = error.to_string();
    let cause = described.split(" at line ").next().unwrap_or_default();
    let help = match json[start..].chars().next() {
        _ if error.is_eof() => Some("a bracket or a quote is still open at the end"),
        Some('\'' | '‘' | '’' | '“' | '”') => {
            Some("JSON takes only straight double quotes")
        }
        Some('\u{a0}') => Some("this is a no-break space; type an ordinary one"),
        Some('`') => Some("remove the Markdown code fence around it"),
        _ if ["NaN", "Infinity"].iter().any(|word| json[start..].starts_with(word)) => {
            Some("JSON has only finite numbers")
        }
        Some(letter) if letter.is_alphabetic() => Some(
            "keys and strings need double quotes; in a shell, put single quotes around the JSON",
        ),
        _ => None,
    };
    report
        .error(Span { start, end: start, ..file }, format!("not valid JSON: {cause}"))
        .maybe_help(help.map(str::to_owned));
    None
}

/// Where a key first comes again in its object. `json` must be valid.
pub(crate) fn repeated_key(json: &str) -> Option<Range<usize>> {
    let mut open_objects: Vec<HashSet<&str>> = Vec::new();
    let mut offset = 0;
    while let Some(found) = json[offset..].find(['{', '}', '"']) {
        let start = offset + found;
        offset = start + 1;
        match &json[start..offset] {
            "{" => open_objects.push(HashSet::new()),
            "}" => drop(open_objects.pop()),
            _ => {
                offset = start + string_length(&json[start..]);
                let is_key = json[offset..].trim_start().starts_with(':');
                if is_key && !open_objects.last_mut()?.insert(&json[start..offset]) {
                    return Some(start..offset);
                }
            }
        }
    }
    None
}

/// Writes spaces over comments and trailing commas.
fn blank_extensions(text: &str) -> String {
    let mut json = String::with_capacity(text.len());
    // The offset of a comma that follows a value, with nothing but white space after it so far.
    let mut open_comma = None;
    let mut after_value = false;
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        if let Some(length) = comment_length(rest) {
            json.extend(rest[..length].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
            rest = &rest[length..];
            continue;
        }
        if !first.is_ascii_whitespace() {
            if let (Some(comma), '}' | ']') = (open_comma, first) {
                json.replace_range(comma..=comma, " ");
            }
            open_comma = (first == ',' && after_value).then_some(json.len());
            after_value = !matches!(first, ',' | '{' | '[' | ':');
        }
        let length = if first == '"' { string_length(rest) } else { first.len_utf8() };
        json.push_str(&rest[..length]);
        rest = &rest[length..];
    }
    json
}

fn comment_length(text: &str) -> Option<usize> {
    if text.starts_with("//") {
        return Some(text.find('\n').unwrap_or(text.len()));
    }
    let body = text.strip_prefix("/*")?;
    Some(body.find("*/").map_or(text.len(), |end| end + "/**/".len()))
}

fn string_length(text: &str) -> usize {
    let mut escaped = false;
    let closing = text.bytes().skip(1).position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    closing.map_or(text.len(), |index| index + 2)
}
