//! Runs the examples in docs/language.md: each line of a `cel` block is an expression, and after
//! `// ` its value or the kind of its error.

use writ_compiler::evaluate;

use super::fixture::time;

const REFERENCE: &str = include_str!("../../../../../docs/language.md");

#[test]
fn the_examples_in_the_language_reference_are_true() {
    let blocks = REFERENCE.split("```cel\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let examples: Vec<_> = blocks.flat_map(str::lines).collect();
    assert!(examples.len() > 50);
    for example in examples {
        let outcome = match evaluate(example, time()) {
            Ok(value) => value.to_string(),
            Err(error) => format!("{} error", error.kind()),
        };
        assert_eq!(outcome, example.rsplit_once(" // ").unwrap().1, "{example}");
    }
}
