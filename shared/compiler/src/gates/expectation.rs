//! Holds a verdict against what a test expects, and puts both into words.

use std::collections::BTreeSet;

use serde_json::Value as Json;
use writ_sandbox::Verdict;

use crate::diagnostic::quoted;
use crate::model::Expectation;
use crate::yaml::{Entry, Kind, Node, Style, Untyped};

/// `missing` must be the whole set. `outputs` may name only some, but `{}` means that there are none.
pub(super) fn is_met(expect: &Expectation, verdict: &Verdict<'_>) -> bool {
    let outputs = verdict.outputs_json();
    expect.status.is_none_or(|status| status == verdict.status)
        && expect.rule.as_ref().is_none_or(|rule| rule == verdict.rule_id())
        && expect.missing.as_ref().is_none_or(|missing| set(missing) == set(&verdict.missing))
        && expect.outputs.as_ref().is_none_or(|expected| {
            expected.is_empty() == outputs.is_empty() && all_agree(expected, &outputs)
        })
}

fn set(paths: &[impl AsRef<str>]) -> BTreeSet<&str> {
    paths.iter().map(AsRef::as_ref).collect()
}

fn all_agree(expected: &[Entry], actual: &serde_json::Map<String, Json>) -> bool {
    expected.iter().all(|entry| actual.get(&*entry.key).is_some_and(|it| agrees(&entry.value, it)))
}

/// Numbers agree by value, and a string agrees with a scalar of the same spelling.
fn agrees(expected: &Node, actual: &Json) -> bool {
    match (&expected.kind, actual) {
        (Kind::List(items), Json::Array(values)) => {
            items.len() == values.len() && items.iter().zip(values).all(|(a, b)| agrees(a, b))
        }
        (Kind::Map(entries), Json::Object(values)) => {
            entries.len() == values.len() && all_agree(entries, values)
        }
        (Kind::Scalar(scalar), _) => match (scalar.untyped(), actual) {
            (Untyped::Null, _) => actual.is_null(),
            (_, Json::String(text)) => *scalar.text == **text,
            (Untyped::Bool(value), _) => actual.as_bool() == Some(value),
            (Untyped::Int(value), Json::Number(number)) => match number.as_i128() {
                Some(integer) => integer == value,
                None => number.as_f64() == Some(value as f64),
            },
            (Untyped::Double(value), _) => actual.as_f64() == Some(value),
            _ => false,
        },
        _ => false,
    }
}

pub(super) fn expected(expect: &Expectation) -> String {
    let mut words = expect.status.map_or("an answer", |status| status.as_str()).to_owned();
    match expect.rule.as_deref() {
        Some("") => words += " by no rule",
        Some(id) => words += &by_rule(id),
        None => {}
    }
    if let Some(missing) = &expect.missing {
        words += &with_missing(missing);
    }
    if let Some(outputs) = &expect.outputs {
        words += &format!(", with outputs {}", spelled_map(outputs));
    }
    words
}

pub(super) fn actual(expect: &Expectation, verdict: &Verdict<'_>) -> String {
    let mut words = verdict.status.to_string();
    match verdict.rule {
        Some(rule) => words += &by_rule(&rule.id),
        None if verdict.missing.is_empty() => words += " by the action's default",
        None => {}
    }
    if expect.missing.is_some() || !verdict.missing.is_empty() {
        words += &with_missing(&verdict.missing);
    }
    if expect.outputs.is_some() {
        let shown = verdict.loggable_outputs();
        let outputs = verdict.outputs.iter().map(|output| {
            let value = shown.get(output.name).map_or("(sensitive)".to_owned(), Json::to_string);
            format!("{}: {value}", output.name)
        });
        words += &format!(", with outputs {{{}}}", outputs.collect::<Vec<_>>().join(", "));
    }
    words
}

fn by_rule(id: &str) -> String {
    format!(" by the rule {}", quoted(id))
}

fn with_missing(paths: &[impl AsRef<str>]) -> String {
    format!(", with missing [{}]", Vec::from_iter(set(paths)).join(", "))
}

fn spelled_map(entries: &[Entry]) -> String {
    let entries = entries.iter().map(|entry| format!("{}: {}", entry.key, spelled(&entry.value)));
    format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
}

fn spelled(node: &Node) -> String {
    match &node.kind {
        Kind::Scalar(scalar) if scalar.style == Style::Plain => scalar.text.to_string(),
        Kind::Scalar(scalar) => Json::from(&*scalar.text).to_string(),
        Kind::List(items) => {
            format!("[{}]", items.iter().map(spelled).collect::<Vec<_>>().join(", "))
        }
        Kind::Map(entries) => spelled_map(entries),
        Kind::Faulty => String::new(),
    }
}
