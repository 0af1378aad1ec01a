//! The `context` section: what a caller supplies.

use serde_json::{Number, Value as Json};
use writ_bundle::{Attribute, Fields, Kind};
use writ_sandbox::misfits;

use super::keys::Keys;
use super::kind::WrittenKind;
use super::value::value;
use super::{Names, shape};
use crate::diagnostic::{Report, quoted};
use crate::yaml::{self, Node};

const ATTRIBUTE_KEYS: &[&str] =
    &["type", "fields", "min", "max", "enum", "default", "optional", "sensitive", "description"];

/// `depth` counts the objects, lists and maps around the fields, the context included.
pub(super) fn fields(
    section: Option<&Node>,
    root: &str,
    depth: usize,
    names: &mut Names,
    report: &mut Report<'_>,
) -> Fields {
    names.declare(section, root, report, |names, entry, path, report| {
        attribute(&entry.value, path, depth, names, report)
    })
}

fn attribute(
    node: &Node,
    path: &str,
    depth: usize,
    names: &mut Names,
    report: &mut Report<'_>,
) -> Option<Attribute> {
    let keys = match node.kind {
        yaml::Kind::Map(_) => Keys::read(node, "an attribute", ATTRIBUTE_KEYS, report)?,
        _ => Keys::short_for("type", node),
    };
    let type_node = keys.required("type", report)?;
    let mut kind = WrittenKind::read(type_node, depth, report)?;
    match (&mut kind.element, keys.optional("fields")) {
        (Kind::Object(_), None) => {
            report
                .error(type_node.span, "an object needs `fields`")
                .help("list them under `fields`; for keys that are not known ahead, use map<T>");
            return None;
        }
        (Kind::Object(inner), section) => *inner = fields(section, path, kind.depth, names, report),
        (_, Some(section)) => {
            report.error(section.span, "only object, list<object> and map<object> take `fields`");
        }
        (_, None) => {}
    }

    let mut attribute = Attribute::new(kind.whole());
    attribute.optional = shape::flag(keys.optional("optional"), "`optional`", report);
    attribute.sensitive = shape::flag(keys.optional("sensitive"), "`sensitive`", report);
    attribute.description = shape::prose(keys.optional("description"), "`description`", report);
    [attribute.min, attribute.max] =
        ["min", "max"].map(|key| bound(keys.optional(key)?, key, &kind.element, report));
    if let (Some(min), Some(max), Some(node)) =
        (&attribute.min, &attribute.max, keys.optional("max"))
        && is_above(min, max)
    {
        report.error(node.span, format!("`max` is below `min`, which is {min}, so nothing fits"));
    }
    if let Some(node) = keys.optional("enum") {
        let element = Attribute {
            min: attribute.min.clone(),
            max: attribute.max.clone(),
            sensitive: attribute.sensitive,
            ..Attribute::new(kind.element)
        };
        attribute.one_of = one_of(node, &element, report);
    }
    attribute.default =
        keys.optional("default").and_then(|node| fitting(node, "`default`", &attribute, report));
    Some(attribute)
}

fn bound(node: &Node, key: &str, element: &Kind, report: &mut Report<'_>) -> Option<Number> {
    if !matches!(element, Kind::Int | Kind::Double) {
        report
            .error(node.span, format!("`{key}` is for int and double, not for {element}"))
            .help("to bound a length, use size() in a rule");
        return None;
    }
    let bound = fitting(node, &quoted(key), &Attribute::new(element.clone()), report)?;
    bound.as_number().cloned()
}

fn is_above(min: &Number, max: &Number) -> bool {
    match (min.as_i64(), max.as_i64()) {
        (Some(min), Some(max)) => min > max,
        _ => min.as_f64() > max.as_f64(),
    }
}

fn one_of(node: &Node, element: &Attribute, report: &mut Report<'_>) -> Vec<Json> {
    if !matches!(element.kind, Kind::String | Kind::Int | Kind::Double | Kind::Bool) {
        let message =
            format!("`enum` is for string, int, double and bool, not for {}", element.kind);
        report.error(node.span, message);
        return Vec::new();
    }
    let Some(items) = shape::list(node, "`enum`", report) else { return Vec::new() };
    if items.is_empty() {
        report.error(node.span, "`enum` is empty, so nothing fits").help("list the allowed values");
    }
    items.iter().filter_map(|item| fitting(item, "this `enum` value", element, report)).collect()
}

/// A value that the sandbox would take from a caller for this attribute.
fn fitting(
    node: &Node,
    what: &str,
    attribute: &Attribute,
    report: &mut Report<'_>,
) -> Option<Json> {
    if node.is_null() {
        report.error(node.span, format!("{what} is null")).help("put quotes around a string");
        return None;
    }
    let value = value(node, Some(&attribute.kind), report)?;
    let misfits = misfits(what, attribute, &value);
    for misfit in &misfits {
        report.error(node.span, misfit);
    }
    misfits.is_empty().then_some(value)
}
