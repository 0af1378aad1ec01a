//! A context as a person gives it on the command line.

use std::ops::Range;

use writ_bundle::Fields;

use crate::diagnostic::{Diagnostics, Report, Span};
use crate::files::{decode_text, has_extension};
use crate::model::context_value;
use crate::yaml::{self, Kind};

const NOT_AN_OBJECT: &str = "a context must be an object, such as {\"amount\": 5}";

/// Decodes a context with the same care as a world's files, and returns it as a JSON object.
///
/// It is JSON, unless `name` ends in `.yaml` or `.yml`. In YAML, what `declared` calls a string
/// keeps its spelling. JSON is passed on as it was written, so that a pod judges the very numbers
/// that a caller would send.
pub fn read_context(name: &str, bytes: &[u8], declared: &Fields) -> Result<String, Diagnostics> {
    let text = decode_text(name, bytes)?;
    let mut report = Report::default();
    let context = if has_extension(name, "yaml") || has_extension(name, "yml") {
        from_yaml(name, &text, declared, &mut report)
    } else {
        from_json(name, &text, &mut report)
    };
    report.into_result(context)
}

fn from_json<'a>(name: &str, text: &'a str, report: &mut Report<'a>) -> Option<String> {
    let file = report.add_file(name.to_owned(), text);
    let json = yaml::strict_json(file, report)?;
    let value = json.trim_start();
    if !value.starts_with('{') {
        report.error(Span { start: json.len() - value.len(), ..file }, NOT_AN_OBJECT);
    }
    if let Some(Range { start, end }) = yaml::repeated_key(&json) {
        // The key is not quoted: in a sensitive map it is the caller's data.
        report
            .error(Span { start, end, ..file }, "this key is repeated in its object")
            .help("remove the duplicate");
    }
    Some(value.trim_end().to_owned())
}

fn from_yaml<'a>(
    name: &str,
    text: &'a str,
    declared: &Fields,
    report: &mut Report<'a>,
) -> Option<String> {
    let root = yaml::parse(name.to_owned(), text, report);
    match &root.kind {
        Kind::Map(entries) => Some(context_value(entries, declared, report)?.to_string()),
        Kind::Faulty => None,
        Kind::Scalar(_) | Kind::List(_) => {
            report.error(root.span, NOT_AN_OBJECT);
            None
        }
    }
}
