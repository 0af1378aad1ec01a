//! Attributes whose names are not identifiers, such as `http.method` and a claim's URL.

use serde_json::json;
use writ_compiler::diff;

use super::{assert_says, compiled, errors, only, warnings_about, with_rule};

const DECLARED: &str = "\
config: {max.size: 5}
context:
  http.method: {type: string, enum: [GET, POST]}
  https://example.com/roles: {type: list<string>, optional: true}
  db: string
  db.password: {type: string, optional: true, sensitive: true}
  labels: {type: object, fields: {app.kubernetes.io/name: string}}";
const WHEN: &str = "context['http.method'] == 'POST' && context.db != '' \
    && size(context.labels.`app.kubernetes.io/name`) < config['max.size'] \
    && has(context['https://example.com/roles']) && 'admin' in context['https://example.com/roles']";

#[test]
fn a_name_may_have_dots_and_is_its_own_path() {
    let tests = "tests:
- name: sent
  action: a
  context: &sent {http.method: POST, db: x, labels: {app.kubernetes.io/name: web}}
  expect: {status: GREEN}
- {name: admin, action: a, context: {<<: *sent, 'https://example.com/roles': [admin]}, expect: {rule: r}}
- name: nested
  action: a
  context: {http: {method: POST}, db: x}
  expect: {missing: [http.method, labels.app.kubernetes.io/name]}";
    let world = compiled(&(with_rule(DECLARED, WHEN) + tests));
    assert_says(only(&world.warnings), "a dot does not nest: `http.method` is one key");

    let bundle = &world.actions[0].bundle;
    assert_eq!(
        bundle.manifest.context_schema()["required"],
        json!(["db", "http.method", "labels"])
    );
    assert_eq!(bundle.manifest.sensitive.paths(), ["db.password"]);
    assert!(bundle.manifest.reads("http.method") && !bundle.manifest.reads("db.password"));
    assert_says(json!(diff(&[], std::slice::from_ref(bundle))), r#""field":"context.http.method""#);
}

#[test]
fn mistakes_with_such_a_name_are_told_apart() {
    for (when, said) in [
        ("context.http.method == 'GET'", r#"write `context["http.method"]`"#),
        ("context['http.methd'] == 'GET'", "did you mean `http.method`?"),
        ("context['http.method'] == 'PUT'", "not in the enum of `context.http.method`"),
    ] {
        assert_says(only(&errors(&with_rule(DECLARED, when))), said);
    }
    let faulty = with_rule("context: {a.b: strng}", "context['a.b'] == context.`a.b`");
    assert_says(only(&errors(&faulty)), "unknown type");
    let misspelt = warnings_about(&with_rule(DECLARED, "'http.methd' in context"), "never in");
    assert_says(misspelt.concat(), "did you mean `http.method`?");
}

#[test]
fn two_attributes_cannot_share_a_path() {
    let twice = with_rule("context: {a.b: int, a: {type: object, fields: {b: int}}}", "true");
    assert_says(only(&errors(&twice)), "two attributes have the path `context.a.b`");
}
