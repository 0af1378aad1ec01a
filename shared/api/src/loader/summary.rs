//! What `ListActions` says of an action.

use serde_json::{Map, Value};
use writ_bundle::Manifest;

#[derive(Clone, serde::Serialize)]
pub struct Summary {
    pub name: String,
    pub description: String,
    pub context_schema: Map<String, Value>,
    /// About how many bytes it holds.
    #[serde(skip)]
    pub(super) size: usize,
}

impl Summary {
    pub(super) fn of(manifest: &Manifest) -> Self {
        let (action, schema) = (&manifest.action, manifest.context_schema());
        Self {
            size: size_of::<Self>() + action.name.len() + action.description.len() + size(&schema),
            name: action.name.clone(),
            description: action.description.clone(),
            context_schema: schema.as_object().cloned().unwrap_or_default(),
        }
    }
}

fn size(value: &Value) -> usize {
    let field = |(name, value): (&String, &Value)| size_of::<Value>() + name.len() + size(value);
    let inside = match value {
        Value::String(text) => text.len(),
        Value::Array(items) => items.iter().map(size).sum(),
        Value::Object(fields) => fields.iter().map(field).sum(),
        _ => 0,
    };
    size_of::<Value>() + inside
}
