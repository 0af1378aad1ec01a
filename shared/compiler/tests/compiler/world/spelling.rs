//! A scalar means what its author typed, not what YAML 1.1 would make of it.

use serde_json::json;

use super::{assert_says, compiled, errors, only, with_rules};

#[test]
fn words_and_dates_stay_strings_and_declared_strings_keep_their_spelling() {
    let world = compiled(
        r#"
org: 007
domain: 1.10
config:
  words: [NO, on, off, y, yes, 2026-01-02, 12:30, 1_000]
  numbers: [1.10, 1e3, -.5]
  mask: 0xff
context:
  code: {type: string, enum: [007, 1.10, 1e3, true, NO, 2026-01-02], default: 007}
  versions: {type: list<object>, fields: {name: string}, default: [{name: 1.10}]}
actions:
  on:
    rules:
      - id: 1.10
        when: context.code in config.words || size(config.numbers) > config.mask
        outcome: green-skip
        allow: [no, 010]
      - id: 007
        when: context.versions.exists(version, version.name == context.code)
        outcome: RED
        outputs: {code: context.code}
tests:
  - {name: 1, action: on, context: {code: NO}, expect: {rule: 1.10, status: GREEN_SKIP}}
  - {name: 2, action: on, context: {code: 2026-01-02}, expect: {rule: 1.10}}
  - {name: 3, action: on, context: {code: 1.10}, expect: {rule: 007, outputs: {code: 1.10}}}
  - {name: 4, action: on, context: {versions: [{name: 007}]}, expect: {outputs: {code: 007}}}
  - {name: 5, action: on, context: {code: 1.1}, expect: {missing: [code]}}
"#,
    );
    assert_eq!(world.id.to_string(), "007/1.10");
    let manifest = &world.action("on").unwrap().bundle.manifest;
    let words = json!(["NO", "on", "off", "y", "yes", "2026-01-02", "12:30", "1_000"]);
    let config = json!({"words": words, "numbers": [1.1, 1000.0, -0.5], "mask": 255});
    assert_eq!(json!(manifest.config), config);
    let spellings = ["007", "1.10", "1e3", "true", "NO", "2026-01-02"];
    assert_eq!(manifest.context["code"].one_of, spellings);
    assert_eq!(manifest.action.rules[0].allow, ["no", "010"]);
    assert_eq!(world.tests.len(), 5);
}

#[test]
fn a_number_that_could_be_read_two_ways_is_refused() {
    for (number, words) in [("010", "ambiguous"), ("99999999999999999999", "fits in 64 bits")] {
        assert_says(only(&errors(&format!("{}config: {{n: {number}}}", with_rules("")))), words);
    }
}

#[test]
fn a_comment_after_a_whole_expression_is_only_a_comment() {
    let world = compiled(&with_rules(
        "- id: a\n  when: context.note == r\"a#\\\" # it's \"fine\n  outcome: RED",
    ));
    assert_eq!(world.actions[0].bundle.manifest.action.rules[0].when, r#"context.note == r"a#\""#);
}

#[test]
fn a_declared_number_gives_one_bundle_with_a_point_or_without() {
    let world = with_rules("- {id: a, when: context.amount > 1, outcome: RED}");
    let with_point = world.replace("default: 0}", "default: 0.0}");
    assert_ne!(world, with_point);
    assert_eq!(compiled(&world).hashes(), compiled(&with_point).hashes());
}

#[test]
fn the_tags_that_yq_spells_out_change_nothing() {
    let world = |merge: &str, time: &str| {
        format!(
            "org: o\ndomain: d\nconfig: {{at: {time}}}\nactions:\n a:\n  rules:\n  \
             - &base {{id: a, when: 'request.time > timestamp(config.at)', outcome: RED}}\n  \
             - {merge}: *base\n    id: b\n"
        )
    };
    let plain = compiled(&world("<<", "2030-01-01T00:00:00Z")).hashes();
    for merge in ["!!merge <<", "!!merge '<<'", "!<tag:yaml.org,2002:merge> <<"] {
        assert_eq!(compiled(&world(merge, "!!timestamp 2030-01-01T00:00:00Z")).hashes(), plain);
    }
    assert_says(errors(&world("!!merge other", "x")), "reads as a tag");
    assert_says(errors(&world("<<", "!!set {a}")), "no values of the YAML type `!!set`");
}

#[test]
fn the_time_of_a_test_may_have_any_offset_that_a_context_may() {
    let world = super::with_rule("", "request.time.getHours() == 7");
    compiled(
        &(world
            + "tests: [{name: t, action: a, time: '2030-01-01 09:00:00+02', expect: {rule: r}}]"),
    );
}
