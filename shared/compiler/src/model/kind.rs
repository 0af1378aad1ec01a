//! The type of an attribute as authors write it: `int`, `list<string>`, `map<list<object>>`.

use writ_bundle::{Fields, Kind, MAX_CONTEXT_DEPTH};

use super::keys::did_you_mean;
use super::shape;
use crate::diagnostic::{Report, quoted};
use crate::yaml::Node;

const SIMPLE: [&str; 7] = ["bool", "int", "double", "string", "timestamp", "duration", "object"];

/// A type, taken apart into the collections around it and the element inside them.
pub(super) struct WrittenKind {
    /// From the outside in.
    collections: Vec<fn(Box<Kind>) -> Kind>,
    /// An object's fields are still empty.
    pub element: Kind,
    /// How many objects, lists and maps are open at the element, the context and itself included.
    pub depth: usize,
}

impl WrittenKind {
    /// `depth` is that of the object that holds the attribute.
    pub fn read(node: &Node, depth: usize, report: &mut Report<'_>) -> Option<Self> {
        let text = shape::text(node, "a type", report)?;
        let mut collections: Vec<fn(Box<Kind>) -> Kind> = Vec::new();
        let mut rest = text.as_str();
        while let Some((outer, inner)) = rest.strip_suffix('>').and_then(|it| it.split_once('<')) {
            collections.push(match outer.trim() {
                "list" => Kind::List,
                "map" => Kind::Map,
                _ => break,
            });
            rest = inner.trim();
        }
        let element = match rest {
            "bool" => Kind::Bool,
            "int" => Kind::Int,
            "double" => Kind::Double,
            "string" => Kind::String,
            "timestamp" => Kind::Timestamp,
            "duration" => Kind::Duration,
            "object" => Kind::Object(Fields::new()),
            unknown => {
                report
                    .error(node.span, format!("unknown type {}", quoted(&text)))
                    .help(hint(unknown));
                return None;
            }
        };
        let depth = depth + collections.len() + usize::from(matches!(element, Kind::Object(_)));
        if depth > MAX_CONTEXT_DEPTH {
            let message =
                format!("this is nested deeper than {MAX_CONTEXT_DEPTH}, the limit for a context");
            report.error(node.span, message);
            return None;
        }
        Some(Self { collections, element, depth })
    }

    pub fn whole(&self) -> Kind {
        let wrap = |inner, collection: &fn(Box<Kind>) -> Kind| collection(Box::new(inner));
        self.collections.iter().rev().fold(self.element.clone(), wrap)
    }
}

fn hint(unknown: &str) -> String {
    let unknown = unknown.to_lowercase();
    let meant = match unknown.as_str() {
        "boolean" => "bool",
        "integer" | "long" | "uint" | "int32" | "int64" => "int",
        "float" | "number" | "decimal" => "double",
        "str" | "text" => "string",
        "date" | "datetime" | "time" => "timestamp",
        "list" | "array" => "list<string>",
        "map" | "dict" => "map<string>",
        pair if pair.contains(',') || pair.starts_with("map<") => {
            return "the keys of a map are strings; name only its values, as in map<int>"
                .to_owned();
        }
        other => {
            return did_you_mean(other, SIMPLE).unwrap_or_else(|| {
                format!("the types are {}, list<T> and map<T>", SIMPLE.join(", "))
            });
        }
    };
    format!("did you mean `{meant}`?")
}
