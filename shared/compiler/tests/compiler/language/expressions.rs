//! The cases in `expressions.txt`, on the payments world.

use chrono::DateTime;
use writ_compiler::evaluate;

use super::fixture::{World, payment, value_of};

#[test]
fn each_expression_has_its_value_or_its_error() {
    let lines = include_str!("expressions.txt").lines();
    let lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    let cases: Vec<_> = lines.map(|line| line.split_once(" → ").unwrap()).collect();
    let module = World::payments().load_expressions(cases.iter().map(|(text, _)| *text));

    let mut wrong = Vec::new();
    for (index, (text, expected)) in cases.iter().enumerate() {
        let outcome = value_of(&module, index, &payment());
        let is_right = match (&outcome, expected.strip_prefix("fails: ")) {
            (Ok(value), None) => value.to_string() == *expected,
            (Err(diagnostic), Some(cause)) => diagnostic.contains(cause),
            _ => false,
        };
        if !is_right {
            wrong.push(format!("{text} → {:?}, not {expected}", outcome.map(|it| it.to_string())));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_lone_expression_gives_its_type_and_its_json() {
    for (text, type_name, json) in [
        ("[1, 9007199254740992, 2u]", "list", r#"[1,"9007199254740992",2]"#),
        ("{1: b'ab', true: 0.0 / 0.0, 'a': null}", "map", r#"{"1":"YWI=","a":null,"true":"NaN"}"#),
        (
            "request.time + duration('1.5s')",
            "google.protobuf.Timestamp",
            r#""1970-01-01T00:00:01.5Z""#,
        ),
        ("type(1)", "type", r#""int""#),
    ] {
        let value = evaluate(text, DateTime::UNIX_EPOCH).unwrap();
        assert_eq!((value.type_name(), value.to_json().to_string().as_str()), (type_name, json));
    }
}
