//! Constants that can never match what they are compared with.

use super::{assert_says, errors, warnings_about, with_rule};

const DECLARED: &str = "\
config:
  blocked: [1.9.2, 1.10, 2.0.1]
  by_app: {web: [a, true], cli: [b]}
  rules: [{version: 1.2.3}, {version: 1.20}]
  ports: [80, '443', 8.5]
  ways: [wire, crad]
  nested: [[a, b], c]
  pairs: [[a, 1], [b, 2]]
  numbers: [1.10, 1.20]
context:
  v: string
  tags: list<string>
  port: {type: int, max: 99}
  way: {type: string, enum: [wire, card]}
computed: {all: 'config.by_app.cli + config.blocked'}";

fn named(when: &str) -> Vec<String> {
    let about_items =
        |warning: &String| !warning.contains("unused") && !warning.contains("no test");
    warnings_about(&with_rule(DECLARED, when), "").into_iter().filter(about_items).collect()
}

#[test]
fn an_item_that_can_never_match_is_named_where_and_as_it_is_written() {
    assert_eq!(
        named("context.v in config.blocked"),
        [
            "world.yaml:4:20: `1.10` can never match `context.v`: its type is double, not string; if \
          it is text, put quotes around it"
        ]
    );
}

#[test]
fn it_is_named_however_the_rule_gets_to_it() {
    for (when, said) in [
        ("!(context.v in computed.all)", "4:20: `1.10` can never match"),
        ("config.blocked.exists(b, b == context.v)", "4:20: `1.10` can never match"),
        ("config.blocked.all(b, context.v != b)", "4:20: `1.10` can never match"),
        ("context.tags.exists(t, t in config.blocked)", "4:20: `1.10` can never match `t`"),
        ("config.blocked.exists(b, b in context.tags)", "never match an item of `context.tags`"),
        ("config.blocked.exists(b, context.v.startsWith(b))", "4:20: `1.10` makes"),
        ("config.blocked.exists(b, string(b) == context.v)", "string() makes \"1.1\" of it"),
        ("context.v in config.by_app[context.way]", "5:21: `true` can never match"),
        ("config.rules.exists(r, r.version == context.v)", "6:39: `1.20` can never match"),
        ("context.v in config.blocked.filter(b, b != 'x')", "4:20: `1.10` can never match"),
        ("context.v in config.rules.map(r, r.version)", "6:39: `1.20` can never match"),
        ("config.blocked.filter(b, b != 'x').exists(b, b == context.v)", "4:20: `1.10` can"),
        (&format!("context.v in config.blocked{}", ".map(b, b)".repeat(20)), "4:20: `1.10` can"),
        ("context.tags == config.blocked", "4:20: `1.10` can never match an item of"),
        ("computed.all != context.tags", "4:20: `1.10` can never match an item of"),
        ("context.way in config.ways", "`crad` can never match `context.way`: it is not in"),
        ("context.v in config.nested", "a list inside a list is one item"),
        ("context.v in ['1.9.2', 1.5]", "18:"),
        ("context.port in [1, 100]", "above that attribute's `max`"),
        ("context.v.lowerAscii() in ['a', 'B']", "it has a capital letter"),
    ] {
        let warnings = named(when);
        assert_eq!(warnings.len(), 1, "{when}: {warnings:?}");
        assert_says(&warnings[0], said);
    }
    let ports = named("context.port in config.ports");
    assert!(ports.len() == 2 && ports[0].contains("`443`") && ports[1].contains("`8.5`"));
}

#[test]
fn a_mixed_list_that_is_used_as_one_gets_no_warning() {
    for when in [
        "config.pairs.exists(p, p[0] == context.v && p[1] == context.port)",
        "config.blocked.exists(b, b != '2.0.1')",
        "context.v in config.ways",
        "context.v in config.blocked.filter(b, type(b) == string)",
        "context.v in config.blocked.filter(b, b != 1.1)",
        "context.tags == config.ways",
        "context.port in [1, 2.0, 3u]",
        "dyn(context.v) in config.blocked",
    ] {
        assert_eq!(named(when), [""; 0], "{when}");
    }
}

#[test]
fn a_list_that_is_all_numbers_is_told_to_take_quotes() {
    assert_says(
        errors(&with_rule(DECLARED, "context.v in config.numbers")),
        "put quotes around each",
    );
}
