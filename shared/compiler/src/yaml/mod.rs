//! YAML and JSON as a tree that remembers where each value was written, and how it was spelled.
//!
//! Scalars stay text until the reader knows what type it wants. That is how `NO`, `007` and
//! `2026-01-01` remain what the author typed.

mod json;
mod load;
mod scalar;
mod syntax;

use std::rc::Rc;

pub(crate) use json::{repeated_key, strict_json};
pub(crate) use load::Tally;
pub(crate) use scalar::{Scalar, Style, Untyped};

use crate::diagnostic::{Report, Span};
use crate::files::has_extension;

/// Cheap to clone, so an alias shares its anchor's tree.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub span: Span,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Scalar(Scalar),
    List(Rc<[Node]>),
    /// Keys are unique, and merge keys are resolved.
    Map(Rc<[Entry]>),
    /// Its fault has been reported. Readers pass over it in silence.
    Faulty,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: Rc<str>,
    pub key_span: Span,
    pub value: Node,
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Scalar(scalar) if scalar.untyped() == Untyped::Null)
    }

    /// The node that these keys and indexes lead to.
    pub fn at(&self, path: &[String]) -> Option<&Node> {
        path.iter().try_fold(self, |node, step| match &node.kind {
            Kind::List(items) => items.get(step.parse::<usize>().ok()?),
            _ => node.get(step),
        })
    }

    /// The value of a key, if this is a map that has it.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let Kind::Map(entries) = &self.kind else { return None };
        entries.iter().find(|entry| &*entry.key == key).map(|entry| &entry.value)
    }
}

/// Parses one file, as JSON if its name says so. A file with no content is null.
pub(crate) fn parse<'a>(shown_as: String, text: &'a str, report: &mut Report<'a>) -> Node {
    parse_part(shown_as, text, &mut Tally::default(), report)
}

/// As [`parse`], for one of several files that share the limits of a world.
pub(crate) fn parse_part<'a>(
    shown_as: String,
    text: &'a str,
    tally: &mut Tally,
    report: &mut Report<'a>,
) -> Node {
    let is_json = has_extension(&shown_as, "json");
    let file = report.add_file(shown_as, text);
    let root = if is_json {
        // JSON is YAML too, so the one loader gives both their spans.
        strict_json(file, report).and_then(|json| load::load(&json, file, tally, report))
    } else {
        load::load(text, file, tally, report)
    };
    warn_of_split_accent(file, report);
    root.unwrap_or(Node { span: file, kind: Kind::Faulty })
}

/// Some programs save `é` as `e` and an accent. It looks the same, but CEL compares code points.
fn warn_of_split_accent(file: Span, report: &mut Report<'_>) {
    let text = report.file_text(file);
    let mut accents =
        text.match_indices(|c| ('\u{300}'..='\u{30c}').contains(&c) || c == '\u{327}');
    let split = accents.find(|(at, _)| text[..*at].ends_with(|c: char| c.is_ascii_alphabetic()));
    if let Some((at, accent)) = split {
        report
            .warning(
                Span { start: at - 1, end: at + accent.len(), ..file },
                "this letter and its accent are two characters, so it differs from the one that most callers send",
            )
            .help("type it again, or convert the file to Unicode's form NFC");
    }
}
