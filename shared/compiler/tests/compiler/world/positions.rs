//! A fault inside an expression is reported at its own line and column, however YAML wrote it.

use super::{assert_says, errors, only, with_rules};

/// The error must point at the start of `nope`.
#[track_caller]
fn assert_points_at_nope(world: &str) {
    let before = &world[..world.find("nope").unwrap()];
    let line = before.matches('\n').count() + 1;
    let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
    let error = only(&errors(world));
    assert_eq!((error.line, error.column), (line, column), "{}", error.render(false));
    assert_says(&error.message, "nope");
}

#[test]
fn the_column_is_right_in_every_style_of_scalar() {
    let whens = [
        "context.urgent && nope",
        "context.note == \"żółć 日本 🙂\" && nope",
        "context.urgent &&\n      context.amount > 1.0\n\n      && nope",
        "'context.note == ''it'' && nope'",
        "'  context.urgent &&\n     nope'",
        r#""context.note == \"a\\\\b\" && nope""#,
        r#""context.note == '\u00e9\x41\U0001F642\ud83d\ude42'\t&&\n\x20nope""#,
        "\"context.urgent && \\\n     nope\"",
        "|\n    context.urgent &&\n      context.note == \"é\" && nope",
        "|-  # a comment\n\n    nope",
        "|2\n      context.urgent && nope",
        ">-\n    context.urgent &&\n    context.amount > 1.0 &&\n\n       nope",
        ">+\n    nope\n",
        "&anchor !!str context.urgent || nope",
        "\n    nope",
    ];
    for when in whens {
        assert_points_at_nope(&with_rules(&format!("- id: a\n  when: {when}\n  outcome: RED")));
    }
}

#[test]
fn the_column_is_right_in_outputs_computed_and_json() {
    assert_points_at_nope(&with_rules(
        "- {id: a, when: true, outcome: RED, outputs: {n: 1 + nope}}",
    ));
    assert_points_at_nope(&(with_rules("") + "computed:\n  é: 1\n  b: 2 * nope\n"));
    assert_points_at_nope(
        r#"{"org": "a", "domain": "b", "actions": {"c": {"rules": [{"id": "d", "outcome": "RED", "when": "\"\u00e9\" == nope"}]}}}"#,
    );
}

#[test]
fn an_expression_that_stops_early_is_marked_at_its_end() {
    let error = only(&errors(&with_rules("- id: a\n  when: 'context.urgent &&'\n  outcome: RED")));
    assert_eq!((error.line, error.column), (11, 29));
}

#[test]
fn a_fault_that_an_alias_repeats_is_reported_once_at_its_anchor() {
    assert_points_at_nope(&with_rules(
        "- {id: a, when: &shared nope, outcome: RED}\n- {id: b, when: *shared, outcome: RED}",
    ));
}

#[test]
fn the_mark_lines_up_under_wide_characters_and_a_long_line_is_cut() {
    let padding = "context.urgent || ".repeat(50);
    let world = with_rules(&format!("- {{id: a, outcome: RED, when: {padding}\"日本\" == nope}}"));
    let rendered = errors(&world).render(false);
    let lines: Vec<_> = rendered.lines().collect();
    assert!(lines[2].starts_with("10 | …") && lines[2].len() < 130, "{rendered}");
    let before = lines[2].split("nope").next().unwrap().chars().count();
    assert_eq!(lines[3].find("^^^^"), Some(before + 2), "{rendered}");
}
