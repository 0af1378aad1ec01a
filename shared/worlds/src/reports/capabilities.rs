//! The actions that a source offers, and what each needs from its caller.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use writ_compiler::{BuiltAction, Diagnostics};

use super::subject::Subject;

pub fn report(subject: &Subject) -> Result<Value, Diagnostics> {
    let (_, build) = subject.build()?;
    Ok(json!({
        "org": build.id.org(),
        "domain": build.id.domain(),
        "description": build.description,
        "actions": build.actions.iter().map(capability).collect::<Vec<_>>(),
        "overlays": subject.overlays_json(),
    }))
}

fn capability(built: &BuiltAction) -> Value {
    let manifest = &built.bundle.manifest;
    let action = &manifest.action;
    let outcomes = action.rules.iter().map(|rule| rule.outcome).chain([action.default]);
    let outputs = action.rules.iter().flat_map(|rule| rule.outputs.keys());
    json!({
        "name": built.name,
        "description": action.description,
        "content_hash": built.hash,
        "default": action.default,
        "aggregation": action.aggregation.as_str(),
        "rules": action.rules.len(),
        "outcomes": outcomes.collect::<BTreeSet<_>>(),
        "outputs": outputs.collect::<BTreeSet<_>>(),
        "attributes": manifest.attribute_paths(),
        "context_schema": manifest.context_schema(),
    })
}
