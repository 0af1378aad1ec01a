//! How a host of ABI 1 reads a pattern: in the syntax of Rust's `regex`, brought close to RE2's.
//!
//! It tells which patterns such a host would misread, and it keeps those running that it took and
//! RE2 does not. So it must never change.

use regex_syntax::hir::Hir;

pub fn parse(pattern: &str) -> Option<Hir> {
    regex_syntax::parse(&from_re2(pattern)).ok()
}

/// Rewrites what the `regex` crate reads otherwise than RE2 does. Above all, `\d`, `\w`, `\s` and
/// `\b` are ASCII in RE2, so that `^\d+$` does not let Arabic digits through.
pub fn from_re2(pattern: &str) -> String {
    let mut translated = String::with_capacity(pattern.len());
    let mut in_class = false;
    let mut rest = pattern;
    while let Some(c) = rest.chars().next() {
        let (taken, replacement) = match c {
            '\\' => escape(rest),
            '[' if in_class => match named_class(rest) {
                Some(named) => (named, None),
                None => (1, Some(r"\[".to_owned())),
            },
            '[' => {
                in_class = true;
                // A `]` that comes first is a member of the class.
                (
                    ["[^]", "[]"]
                        .iter()
                        .find(|start| rest.starts_with(**start))
                        .map_or(1, |s| s.len()),
                    None,
                )
            }
            ']' => {
                in_class = false;
                (1, None)
            }
            '&' | '~' if in_class => (1, Some(format!("\\{c}"))),
            '-' if in_class && rest.starts_with("--") => (2, Some(r"-\-".to_owned())),
            '{' if !in_class && !is_repetition(rest) => (1, Some(r"\{".to_owned())),
            _ => (c.len_utf8(), None),
        };
        translated.push_str(replacement.as_deref().unwrap_or(&rest[..taken]));
        rest = &rest[taken..];
    }
    translated
}

/// The length of the escape at the start of `text`, and what replaces it if anything does.
fn escape(text: &str) -> (usize, Option<String>) {
    let Some(letter) = text[1..].chars().next() else { return (1, None) };
    let replacement = match letter {
        'd' => "[0-9]",
        'D' => "[^0-9]",
        'w' => "[0-9A-Za-z_]",
        'W' => "[^0-9A-Za-z_]",
        's' => r"[\t\n\f\r ]",
        'S' => r"[^\t\n\f\r ]",
        'b' => r"(?-u:\b)",
        'B' => r"(?-u:\B)",
        '<' => "<",
        '>' => ">",
        'Q' => {
            let quoted = text[2..].split_once(r"\E").map_or(&text[2..], |(quoted, _)| quoted);
            return (text.len().min(quoted.len() + 4), Some(regex_syntax::escape(quoted)));
        }
        'p' | 'P' | 'x' if text[2..].starts_with('{') => {
            return (text.find('}').map_or(text.len(), |end| end + 1), None);
        }
        _ => return (1 + letter.len_utf8(), None),
    };
    (2, Some(replacement.to_owned()))
}

/// The length of a class such as `[:alpha:]` at the start of `text`.
fn named_class(text: &str) -> Option<usize> {
    let name = text.strip_prefix("[:")?;
    let after = name.trim_start_matches(|c: char| c == '^' || c.is_ascii_lowercase());
    after.starts_with(":]").then(|| text.len() - after.len() + 2)
}

/// Whether `text` starts with `{2}`, `{2,}` or `{2,5}`. To RE2 any other brace is only a brace.
fn is_repetition(text: &str) -> bool {
    let after = text[1..].trim_start_matches(|c: char| c.is_ascii_digit() || c == ',');
    text[1..].starts_with(|c: char| c.is_ascii_digit()) && after.starts_with('}')
}
