//! The context of an action as a JSON Schema, for callers and their tools.

use serde_json::{Map, Value as Json, json};

use crate::{Attribute, Fields, Kind};

pub(crate) fn of_context(fields: &Fields) -> Json {
    let mut schema = of_object(fields);
    schema["$schema"] = "https://json-schema.org/draft/2020-12/schema".into();
    schema
}

fn of_object(fields: &Fields) -> Json {
    let properties: Map<_, _> =
        fields.iter().map(|(name, field)| (name.clone(), of_attribute(field))).collect();
    let required: Vec<_> =
        fields.iter().filter(|(_, field)| field.is_required()).map(|(name, _)| name).collect();
    json!({"type": "object", "properties": properties, "required": required})
}

fn of_attribute(attribute: &Attribute) -> Json {
    let mut schema = of_kind(&attribute.kind, attribute);
    if !attribute.description.is_empty() {
        schema["description"] = attribute.description.as_str().into();
    }
    if let Some(default) = &attribute.default {
        schema["default"] = default.clone();
    }
    if attribute.sensitive {
        schema["x-sensitive"] = true.into();
    }
    schema
}

fn of_kind(kind: &Kind, attribute: &Attribute) -> Json {
    let mut schema = match kind {
        Kind::Object(fields) => return of_object(fields),
        Kind::List(item) => return json!({"type": "array", "items": of_kind(item, attribute)}),
        Kind::Map(item) => {
            return json!({"type": "object", "additionalProperties": of_kind(item, attribute)});
        }
        Kind::Bool => json!({"type": "boolean"}),
        Kind::Int => json!({"type": "integer"}),
        Kind::Double => json!({"type": "number"}),
        Kind::String => json!({"type": "string"}),
        Kind::Timestamp => json!({"type": "string", "format": "date-time"}),
        // JSON Schema's own "duration" format is ISO 8601, which CEL does not read.
        Kind::Duration => json!({
            "type": "string",
            "pattern": r"^[-+]?(0|(([0-9]+\.?[0-9]*|\.[0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$",
        }),
    };
    for (keyword, bound) in [("minimum", &attribute.min), ("maximum", &attribute.max)] {
        if let Some(bound) = bound {
            schema[keyword] = bound.clone().into();
        }
    }
    if !attribute.one_of.is_empty() {
        schema["enum"] = attribute.one_of.clone().into();
    }
    schema
}
