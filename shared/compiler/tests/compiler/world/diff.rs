//! The difference between two versions, as an approver reads it.

use serde_json::json;
use writ_bundle::Bundle;
use writ_compiler::{WorldSource, compile_without_gates, diff};

use super::assert_says;

const BEFORE: &str = "
org: a
domain: b
config: {limit: 5, codes: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]}
context: {n: {type: int, min: 0}, card: {type: string, sensitive: true}}
computed: {big: context.n > config.limit}
actions:
  same: {default: RED}
  old: {default: GREEN}
  ship:
    rules:
      - {id: first, when: computed.big, outcome: RED}
      - {id: second, when: context.n in config.codes, outcome: RED}
      - {id: third, when: context.n == 3, outcome: RED, allow: [x]}
      - {id: fourth, when: context.n == 4, outcome: RED}
      - {id: gone, when: context.n == 5, outcome: RED}
";

const AFTER: &str = r#"
org: a
domain: b
config: {limit: 6, codes: [1, 2, 3, 4, 5, 6, 7, 8, 9, 11]}
context: {n: {type: int, min: 1}, card: {type: string, sensitive: true}}
computed: {big: context.n >= config.limit}
actions:
  same: {default: RED}
  ship:
    aggregation: first_match
    rules:
      - {id: fourth, when: context.n == 4, outcome: RED}
      - {id: first, when: computed.big, outcome: RED}
      - {id: second, when: context.n in config.codes, outcome: RED}
      - {id: new, when: true, outcome: GREEN, reason: "\e[1Ahidden\n- rule x"}
      - {id: third, when: context.n == 3, outcome: YELLOW, outputs: {n: context.n}}
"#;

fn bundles(text: &str) -> Vec<Bundle> {
    compile_without_gates(&WorldSource::from_text(text)).unwrap()
}

#[test]
fn every_change_is_shown_and_nothing_else() {
    let changes = diff(&bundles(BEFORE), &bundles(AFTER));
    insta::assert_snapshot!(changes.to_string());
    let moved = json!({
        "id": "fourth",
        "change": "changed",
        "fields": [{"field": "position", "before": 4, "after": 1}],
    });
    assert_eq!(json!(changes)["actions"][1]["rules"][0], moved);
    assert!(diff(&bundles(AFTER), &bundles(AFTER)).is_empty());
}

#[test]
fn a_first_version_is_shown_whole() {
    let text = diff(&[], &bundles(BEFORE)).to_string();
    for words in ["+ action same", "+ rule gone", "+ when: computed.big", "+ config.limit: 5"] {
        assert_says(&text, words);
    }
}

#[test]
fn an_attribute_that_stops_being_sensitive_shows_though_no_rule_reads_it() {
    let exposed = bundles(&BEFORE.replace(", sensitive: true", ""));
    assert_says(diff(&bundles(BEFORE), &exposed), "~ action same\n  - sensitive: [\"card\"]");
}

#[test]
fn other_code_behind_the_same_rules_is_not_passed_over() {
    let before = bundles(BEFORE);
    let mut after = before.clone();
    after[0].wasm.push(0);
    assert_says(diff(&before, &after), "~ action old\n  - bundle: ");
}
