//! A `//` comment in an expression whose lines YAML joins.

use writ_compiler::Candidate;

use super::{assert_says, compiled, errors, only, warnings_about, with_rules};

const HOT: &str =
    "tests: [{name: t, action: ship, context: {urgent: true}, expect: {status: RED}}]";

/// `¶` starts a new line of the expression.
fn world(when: &str) -> String {
    with_rules(&format!("- id: a\n  outcome: RED\n  when: {}", when.replace('¶', "\n    ")))
}

#[test]
fn a_comment_that_swallows_a_line_is_an_error_in_every_style_that_folds() {
    for (when, line) in [
        (">-¶context.amount > 100 // large¶|| context.urgent", 13),
        ("> # folded¶context.amount > 100 // large¶|| context.urgent", 13),
        ("context.amount > 100 // large¶|| context.urgent", 12),
        ("'context.amount > 100 // it''s large¶|| context.urgent'", 12),
        ("\"context.note == \\\"\\u00e9\\\" // large¶|| context.urgent\"", 12),
        ("\"context.amount > 100 // large\\¶\\ || context.urgent\"", 12),
        (">-¶context.amount > 100¶// or¶// else¶|| context.urgent", 14),
        (">-¶context.amount > 100 || // large¶context.urgent", 13),
        (">-¶// large¶context.amount > 100", 13),
        (">-¶context.amount > 100 //¶|| context.urgent = true", 13),
        (">-¶context.amount > 100 // large¶* 2", 13),
        (">-¶context.note in [ // these¶'a',¶¶'b']", 13),
    ] {
        let error = only(&errors(&world(when)));
        assert_says(&error, "this comment swallows the next; write `|-`");
        assert_eq!(error.line, line, "{when}");
    }
}

#[test]
fn it_is_an_error_wherever_an_expression_can_stand() {
    let folded = |indent: &str| format!(">-\n{indent}1 > 2 // no\n{indent}|| true\n");
    let computed = with_rules("") + "computed:\n  c: " + &folded("   ");
    let output = world("true") + "    outputs:\n     o: " + &folded("       ");
    for world in [computed, output] {
        assert_says(only(&errors(&world)), "swallows");
    }
    let candidate = format!("action: ship\nid: a\noutcome: RED\nwhen: {}", folded("  "));
    assert_says(Candidate::parse(&candidate).unwrap_err(), "swallows");
}

#[test]
fn a_comment_that_ends_with_its_line_is_left_alone() {
    for when in [
        "|-¶context.amount > 100 // large¶|| context.urgent",
        ">-¶context.amount > 100 // large¶¶|| context.urgent",
        ">-¶context.amount > 100 // large¶  || context.urgent",
        ">-¶context.amount > 100¶|| context.urgent // hot¶// or so",
        ">-¶context.note == 'https://a'¶|| context.urgent",
        ">-¶context.note == r'\\' + '//'¶|| context.urgent",
        "\"context.amount > 100 // large\\n¶|| context.urgent\"",
    ] {
        assert_eq!(warnings_about(&(world(when) + HOT), "swallows"), [""; 0], "{when}");
    }
}

#[test]
fn a_last_comment_that_is_only_wrapped_still_compiles() {
    let wrapped = world(">-¶context.urgent // as the desk¶asked for, last May.") + HOT;
    assert_says(&compiled(&wrapped).warnings, "swallows");
}
