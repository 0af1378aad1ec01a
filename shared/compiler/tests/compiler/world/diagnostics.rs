//! Every fault in a world's shape is named, with its likely fix, and none hides another.

use proptest::prelude::*;
use writ_compiler::{WorldSource, compile_without_gates};

use super::{assert_says, errors, only, repository, with_rules};

const FAULTY: &str = r#"org: acme corp
domain: shop
config:
  limit: 100.0
  colour: #fff
context:
  amount: {type: float}
  method: {type: string, enum: [wire, card], default: cash}
  count: {type: int, min: 5, max: 1, optional: yes}
computed:
  a: computed.b
  b: computed.a
actions:
  ship:
    defualt: GREEN
    rules:
      - id: one
        when: context.amount > config.limit && context.methd == "wire"
        outcome: DENY
      - id: one
        when: context.method == "wyre"
        outcome: RED
        outcome: GREEN
      - id: three
        when: context.count + 1
        tier: T4
        outputs: {queue: fraud}
tests:
  - name: t
    action: shp
    expect: {}
"#;

#[test]
fn one_run_reports_every_fault() {
    insta::assert_snapshot!(errors(FAULTY).render(false));
}

#[test]
fn a_faulty_attribute_is_named_with_its_fix() {
    let cases = [
        ("number", "did you mean `double`?"),
        ("strng", "did you mean `string`?"),
        ("list<integer>", "did you mean `int`?"),
        ("map<string, int>", "name only its values"),
        ("object", "an object needs `fields`"),
        ("{type: int, fields: {a: int}}", "take `fields`"),
        ("{type: string, min: 1}", "use size()"),
        ("{type: int, min: 0.5}", "`min`"),
        ("{type: int, max: 3, default: 4}", "`default`"),
        ("{type: int, enum: [1, two]}", "`enum`"),
        ("{type: string, enum: []}", "nothing fits"),
        ("{type: string, enum: [a, null]}", "put quotes around a string"),
        ("{type: timestamp, enum: [a]}", "not for timestamp"),
        ("{type: double, default: .inf}", "not a finite number"),
        ("{type: bool, sensitive: 'true'}", "without quotes"),
        ("{type: bool, sensitve: true}", "did you mean `sensitive`?"),
        ("{optional: true}", "needs `type`"),
        ("{type: object, fields: {'': int}}", "cannot be a name"),
    ];
    for (attribute, words) in cases {
        let world = format!("org: a\ndomain: b\ncontext:\n  x: {attribute}\nactions: {{c: }}");
        let error = only(&errors(&world));
        assert_eq!(error.line, 4, "{error}");
        assert_says(error, words);
    }
}

#[test]
fn a_faulty_world_is_named_with_its_fix() {
    let cases = [
        ("", "this file is empty"),
        ("# nothing yet", "this file is empty"),
        ("[1, 2]", "a world must be a map"),
        ("org: a\ndomain: b", "has no actions"),
        ("domain: b\nactions: {c: }", "needs `org`"),
        ("format: 2\nnovelty: true", "upgrade Writ"),
        ("org: a\ndomain: b\nactions: [c]", "`actions` must be a map"),
        ("org: a\ndomain: b\nactions: {'c d': }", "not a valid name"),
        (
            "org: a\ndomain: b\nactions: {c: {aggregation: first-match}}",
            "one of winner_takes_all, first_match",
        ),
        ("org: a\ndomain: b\nactions: {c: {rules: {id: d}}}", "start each item with `- `"),
        ("org: a\ndomain: b\nactions: {c: }\n---\norg: d", "a second YAML document"),
        ("org: a\n<<<<<<< HEAD\ndomain: b\n=======\ndomain: c\n>>>>>>> x", "merge conflict"),
        ("```yaml\norg: a\n```", "Markdown code fence"),
        ("org:\u{a0}a\ndomain: b", "1:5: this is a no-break space"),
        ("org: a\ndomain: b\n\tactions: {c: }", "3:1: this line is indented with a tab"),
        ("org: a\ndomain: *b", "no anchor of this name"),
        ("org: &a [*a]", "inside the value that it refers to"),
    ];
    for (world, words) in cases {
        assert_says(only(&errors(world)), words);
    }
}

#[test]
fn what_yaml_would_misread_in_an_expression_is_refused_with_the_cause() {
    let cases = [
        ("!context.urgent", "unquoted `!`"),
        ("! context.urgent", "unquoted `!`"),
        ("!!context.urgent", "unquoted `!`"),
        ("!context.urgent && true", "unquoted `!`"),
        ("!(context.urgent || true)", "unquoted `!`"),
        ("!has(context.note)", "unquoted `!`"),
        ("![true].all(x, x)", "unquoted `!`"),
        ("context.note == \"see #5\"", "cut short by ` #`"),
        ("context.note.contains(' #')", "cut short by ` #`"),
        ("context.urgent && # and also\n    true", "cut short by ` #`"),
        ("context.urgent ? true : false", "holds `: `"),
        ("\"a\" == context.note", "starts with a quote"),
        ("[1, 2].all(n, n > 0)", "starts with a bracket"),
        (r#""context.note.matches('\d')""#, "backslash"),
    ];
    for (when, words) in cases {
        let error = only(&errors(&with_rules(&format!("- id: a\n  when: {when}\n  outcome: RED"))));
        assert!(error.to_string().contains(words), "{when}: {error}");
        assert_eq!(error.line, 11, "{when}: {error}");
    }
    let split = errors(&with_rules("- {id: a, outcome: RED, when: math.least(1, 2) == 1}"));
    assert_says(split, "a comma ends an unquoted value");
}

#[test]
fn indentation_that_is_not_spaces_is_named() {
    for (indent, words) in [("\t", "tab"), ("\u{a0}\u{a0}", "no-break")] {
        let world =
            format!("org: a\ndomain: b\nactions:\n{indent}c:\n{indent}{indent}default: RED");
        let error = only(&errors(&world));
        assert_eq!(error.line, 4, "{error}");
        assert_says(error.message, words);
    }
}

#[test]
fn a_worlds_text_cannot_steer_the_terminal() {
    let errors = errors("org: a\ndomain: b\nactions: {c: }\n\"\\e[2J\u{202e}\": 1");
    for text in [errors.render(false), errors.to_string()] {
        assert!(!text.contains(['\u{1b}', '\u{202e}']), "{text:?}");
        assert_says(text, "\\u{1b}[2J");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_world_compiles_or_gets_an_error_inside_the_file(
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..12usize, "[-:#&*!|>'\"\\\\{}\\[\\],? \n\té0<]{0,3}"), 1..4),
    ) {
        let mut text = std::fs::read_to_string(repository("examples/deploy-gate/world.yaml")).unwrap();
        for (at, length, inserted) in edits {
            let start = text.floor_char_boundary(at.index(text.len()));
            text.replace_range(start..text.floor_char_boundary(start + length), &inserted);
        }
        if let Err(errors) = compile_without_gates(&WorldSource::from_text(&text)) {
            prop_assert!(!errors.render(true).is_empty());
            let lines = 1..=text.lines().count() + 1;
            prop_assert!(errors.iter().all(|error| lines.contains(&error.line)), "{errors}");
        }
    }
}
