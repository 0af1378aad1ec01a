//! An action or a rule as a flat list of named values, which can be compared one by one.

use serde_json::{Value as Json, json};
use writ_bundle::{Action, Attribute, Bundle, Fields, Rule, dotted};

/// In the order in which they are shown. What is empty is left out.
pub(super) type Settings = Vec<(String, Json)>;

/// Everything but the rules.
pub(super) fn action(bundle: &Bundle) -> Settings {
    let manifest = &bundle.manifest;
    let Action { name: _, description, default, aggregation, rules: _ } = &manifest.action;
    let mut settings = present([
        ("description", json!(description)),
        ("default", json!(default)),
        ("aggregation", json!(aggregation)),
        ("sensitive", json!(manifest.sensitive.paths())),
    ]);
    attributes("context", &manifest.context, &mut settings);
    for (name, value) in &manifest.config {
        settings.push((dotted("config", name), value.clone()));
    }
    for (name, expression) in &manifest.computed {
        settings.push((dotted("computed", name), json!(expression)));
    }
    settings
}

pub(super) fn rule(rule: &Rule) -> Settings {
    let Rule { id: _, tier, when, outcome, reason, allow, forbid, outputs } = rule;
    let mut settings = present([
        ("tier", json!(tier)),
        ("when", json!(when)),
        ("outcome", json!(outcome)),
        ("reason", json!(reason)),
        ("allow", json!(allow)),
        ("forbid", json!(forbid)),
    ]);
    settings.extend(outputs.iter().map(|(name, text)| (dotted("outputs", name), json!(text))));
    settings
}

fn attributes(parent: &str, fields: &Fields, settings: &mut Settings) {
    for (name, attribute) in fields {
        let Attribute { kind, optional, sensitive, default, min, max, one_of, description } =
            attribute;
        let mut words = vec![kind.to_string()];
        words.extend(optional.then(|| "optional".to_owned()));
        words.extend(sensitive.then(|| "sensitive".to_owned()));
        words.extend(default.as_ref().map(|value| format!("default {value}")));
        let options = present([
            ("min", json!(min)),
            ("max", json!(max)),
            ("enum", json!(one_of)),
            ("description", json!(description)),
        ]);
        words.extend(options.iter().map(|(option, value)| format!("{option} {value}")));
        let path = dotted(parent, name);
        settings.push((path.clone(), json!(words.join(", "))));
        if let Some(inner) = kind.fields() {
            attributes(&path, inner, settings);
        }
    }
}

fn present<const N: usize>(values: [(&str, Json); N]) -> Settings {
    let is_empty = |value: &Json| value.is_null() || *value == json!("") || *value == json!([]);
    let values = values.into_iter().filter(|(_, value)| !is_empty(value));
    values.map(|(name, value)| (name.to_owned(), value)).collect()
}
