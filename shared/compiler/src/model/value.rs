//! Data in a world: constants, defaults and the contexts of tests.

use serde_json::{Map, Number, Value as Json};
use writ_bundle::{Fields, Kind as Type};

use super::keys::did_you_mean;
use crate::diagnostic::{Report, Span, quoted};
use crate::yaml::{Entry, Kind, Node, Scalar, Untyped};

/// Where a string is declared, an unquoted scalar is one, just as it was spelled. Nothing else is
/// converted: whether a value fits its type is for the sandbox to say.
pub(super) fn value(node: &Node, declared: Option<&Type>, report: &mut Report<'_>) -> Option<Json> {
    let element = match declared {
        Some(Type::List(element) | Type::Map(element)) => Some(&**element),
        _ => None,
    };
    match (&node.kind, declared) {
        (Kind::Faulty, _) => None,
        (Kind::Scalar(scalar), _) => scalar_value(scalar, node.span, declared, report),
        (Kind::List(items), _) => {
            let items: Vec<_> = items.iter().map(|item| value(item, element, report)).collect();
            items.into_iter().collect::<Option<_>>().map(Json::Array)
        }
        (Kind::Map(entries), Some(Type::Object(fields))) => context_value(entries, fields, report),
        (Kind::Map(entries), _) => object(entries, |entry| value(&entry.value, element, report)),
    }
}

/// A context, or an object in one. A pod ignores what is not declared, so a misspelling would pass
/// unseen without the warning.
pub(crate) fn context_value(
    entries: &[Entry],
    fields: &Fields,
    report: &mut Report<'_>,
) -> Option<Json> {
    object(entries, |entry| match fields.get(&*entry.key) {
        Some(attribute) => value(&entry.value, Some(&attribute.kind), report),
        None => {
            let message = format!("{} is not declared, so it is ignored", quoted(&entry.key));
            let nested = format!("{}.", entry.key);
            let next = fields.range(nested.clone()..).next().map(|(name, _)| name);
            let guess = match next.filter(|name| name.starts_with(&nested)) {
                Some(name) => Some(format!("a dot does not nest: {} is one key", quoted(name))),
                None => {
                    let known = fields.keys().map(String::as_str);
                    did_you_mean(&entry.key, report.guesses.among(&entry.key, known))
                }
            };
            report.warning(entry.key_span, message).maybe_help(guess);
            value(&entry.value, None, report)
        }
    })
}

fn object(entries: &[Entry], mut read: impl FnMut(&Entry) -> Option<Json>) -> Option<Json> {
    let mut pairs: Vec<_> =
        entries.iter().map(|entry| (entry.key.to_string(), read(entry))).collect();
    // The order of keys must not reach a bundle, however serde_json keeps its maps.
    pairs.sort_by(|a, b| a.0.cmp(&b.0));
    let map: Option<Map<_, _>> =
        pairs.into_iter().map(|(key, value)| Some((key, value?))).collect();
    map.map(Json::Object)
}

fn scalar_value(
    scalar: &Scalar,
    span: Span,
    declared: Option<&Type>,
    report: &mut Report<'_>,
) -> Option<Json> {
    let text = &*scalar.text;
    let number = match (scalar.untyped(), declared) {
        (Untyped::Null, _) => return Some(Json::Null),
        (Untyped::String, _) | (_, Some(Type::String)) => return Some(text.into()),
        (Untyped::Bool(value), _) => return Some(value.into()),
        (Untyped::Int(value), Some(Type::Double)) => {
            Number::from_i128(value).or_else(|| Number::from_f64(value as f64))
        }
        (Untyped::Int(value), _) => Number::from_i128(value),
        // Where the type is declared, 1.0 and 1 are one value, and must give one bundle.
        (Untyped::Double(value), Some(Type::Int | Type::Double)) if is_small_whole(value) => {
            Some((value as i64).into())
        }
        (Untyped::Double(value), _) => Number::from_f64(value),
        (Untyped::ZeroPadded, _) => {
            let message = format!(
                "{} is ambiguous: with its leading zero it may be a string, or a decimal or \
                 octal number",
                quoted(text)
            );
            report
                .error(span, message)
                .help("put quotes around a string; write a number without the zero");
            return None;
        }
    };
    if number.is_none() {
        report
            .error(span, format!("{} is not a finite number that fits in 64 bits", quoted(text)))
            .help("if it is a string, put quotes around it");
    }
    number.map(Json::Number)
}

/// Whether an int has the very same value. Negative zero has none.
fn is_small_whole(value: f64) -> bool {
    value.abs() < 1e15 && (value as i64 as f64).to_bits() == value.to_bits()
}

/// An entry of `config`. Its type is inferred, and nothing can be inferred from null.
pub(super) fn constant(node: &Node, report: &mut Report<'_>) -> Option<Json> {
    let errors = report.error_count();
    refuse_nulls(node, report);
    value(node, None, report).filter(|_| report.error_count() == errors)
}

fn refuse_nulls(node: &Node, report: &mut Report<'_>) {
    match &node.kind {
        Kind::List(items) => items.iter().for_each(|item| refuse_nulls(item, report)),
        Kind::Map(entries) => entries.iter().for_each(|entry| refuse_nulls(&entry.value, report)),
        _ if node.is_null() => report
            .error(node.span, "a constant cannot be empty or null")
            .help("write a value; a string that starts with `#` or is `null` needs quotes"),
        _ => {}
    }
}
