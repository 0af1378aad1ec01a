//! Regular expressions with the meaning that RE2 gives them, as CEL asks.

use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Class, Hir, HirKind};

const MAX_COMPILED_BYTES: usize = 2 << 20;
const MAX_CACHE_BYTES: usize = 256 << 10;

/// A compiled regular expression, and what it costs.
#[derive(Debug)]
pub struct Pattern {
    regex: Regex,
    /// Its length once every counted repetition is written out.
    steps: u64,
    /// The same, where a class counts for each of its ranges.
    ranges: u64,
}

impl Pattern {
    /// The error says what is wrong, in one line.
    pub fn new(pattern: &str) -> Result<Self, String> {
        let translated = from_re2(pattern);
        let tree = regex_syntax::parse(&translated).map_err(|error| match error {
            regex_syntax::Error::Parse(error) => error.kind().to_string(),
            regex_syntax::Error::Translate(error) => error.kind().to_string(),
            _ => "it cannot be read".to_owned(),
        })?;
        let regex = RegexBuilder::new(&translated)
            .size_limit(MAX_COMPILED_BYTES)
            .dfa_size_limit(MAX_CACHE_BYTES)
            .build()
            .map_err(|_| format!("it compiles to over {} MiB", MAX_COMPILED_BYTES >> 20))?;
        Ok(Self { regex, steps: weigh(&tree, |_| 1), ranges: weigh(&tree, count_ranges) })
    }

    pub(crate) fn is_match(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }

    /// At worst a match tries every step at every byte.
    pub(crate) fn fuel_to_match(&self, text: &str) -> u64 {
        (text.len() as u64).saturating_mul(1 + self.steps / 2)
    }

    /// About how many bytes it holds. Compiling it takes about as much fuel.
    pub(crate) fn size(&self) -> usize {
        (self.ranges.saturating_mul(128) as usize).min(MAX_COMPILED_BYTES) + (8 << 10)
    }
}

fn weigh(tree: &Hir, class_weight: fn(&Class) -> usize) -> u64 {
    match tree.kind() {
        HirKind::Empty | HirKind::Look(_) => 1,
        HirKind::Literal(literal) => literal.0.len() as u64,
        HirKind::Class(class) => class_weight(class) as u64,
        HirKind::Capture(group) => weigh(&group.sub, class_weight),
        HirKind::Repetition(repeat) => weigh(&repeat.sub, class_weight)
            .saturating_mul(repeat.max.unwrap_or(repeat.min).max(1).into()),
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(|part| weigh(part, class_weight)).fold(0, u64::saturating_add)
        }
    }
}

fn count_ranges(class: &Class) -> usize {
    match class {
        Class::Unicode(class) => class.ranges().len(),
        Class::Bytes(class) => class.ranges().len(),
    }
}

/// Rewrites what the `regex` crate reads otherwise than RE2 does. Above all, `\d`, `\w`, `\s` and
/// `\b` are ASCII in RE2, so that `^\d+$` does not let Arabic digits through.
fn from_re2(pattern: &str) -> String {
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
            return (text.len().min(quoted.len() + 4), Some(regex::escape(quoted)));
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
