//! docs/world.schema.json has the keys and words that the compiler reads, and no others.

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};
use writ_compiler::{WorldSource, compile_without_gates};

use super::repository;

/// Each map of the format: where the schema defines it, and where `sample` has one.
const MAPS: [(&str, &str); 6] = [
    ("", ""),
    ("/definitions/attribute", "/context/x"),
    ("/definitions/action", "/actions/a"),
    ("/definitions/rule", "/actions/a/rules/0"),
    ("/definitions/test", "/tests/0"),
    ("/definitions/expect", "/tests/0/expect"),
];

fn schema() -> Json {
    serde_json::from_slice(&std::fs::read(repository("docs/world.schema.json")).unwrap()).unwrap()
}

fn sample() -> Json {
    json!({
        "org": "o",
        "domain": "d",
        "context": {"x": {"type": "int"}},
        "actions": {"a": {"rules": [{"id": "r", "when": true, "outcome": "RED"}]}},
        "tests": [{"name": "t", "action": "a", "expect": {"status": "RED", "rule": "r"}}],
    })
}

/// What the compiler says of the sample, once the map at `pointer` is edited.
fn complaints(pointer: &str, edit: impl FnOnce(&mut serde_json::Map<String, Json>)) -> String {
    let mut world = sample();
    edit(world.pointer_mut(pointer).unwrap().as_object_mut().unwrap());
    let compiled = compile_without_gates(&WorldSource::from_text(&world.to_string()));
    compiled.err().map(|errors| errors.to_string()).unwrap_or_default()
}

fn listed<'a>(text: &'a str, after: &str, before: &str) -> BTreeSet<&'a str> {
    let (_, list) =
        text.split_once(after).unwrap_or_else(|| panic!("{after:?} is not in {text:?}"));
    list.split(before).next().unwrap().split(", ").collect()
}

fn strings(list: &Json) -> BTreeSet<&str> {
    list.as_array().into_iter().flatten().map(|word| word.as_str().unwrap()).collect()
}

#[test]
fn the_schema_has_the_compilers_keys_and_requires_the_same_ones() {
    let schema = schema();
    for (definition, pointer) in MAPS {
        let definition = schema.pointer(definition).unwrap();
        assert_eq!(definition["additionalProperties"], false, "{pointer}");
        let keys: BTreeSet<_> =
            definition["properties"].as_object().unwrap().keys().map(String::as_str).collect();
        let unknown = complaints(pointer, |map| drop(map.insert("zzzzzzzz".to_owned(), json!(1))));
        assert_eq!(keys, listed(&unknown, "its keys are ", "\n"), "{pointer}");

        let is_required = |key: &&str| {
            complaints(pointer, |map| drop(map.remove(*key))).contains(&format!("needs `{key}`"))
        };
        assert_eq!(
            strings(&definition["required"]),
            keys.into_iter().filter(is_required).collect()
        );
    }
}

#[test]
fn the_schema_offers_the_compilers_words() {
    let schema = schema();
    let cases = [
        ("status/anyOf/0", "/actions/a/rules/0", "outcome", "one of ", ", not"),
        ("rule/properties/tier/anyOf/0", "/actions/a/rules/0", "tier", "one of ", ", not"),
        ("action/properties/aggregation", "/actions/a", "aggregation", "one of ", ", not"),
        ("type/anyOf/0", "/context/x", "type", "the types are ", ", list<T>"),
    ];
    for (definition, pointer, key, after, before) in cases {
        let offered =
            strings(&schema.pointer(&format!("/definitions/{definition}")).unwrap()["enum"]);
        let unknown =
            complaints(pointer, |map| drop(map.insert(key.to_owned(), json!("zzzzzzzz"))));
        assert_eq!(offered, listed(&unknown, after, before));
    }
}
