//! The examples, damaged at random. Whatever comes of it compiles, or gets proper diagnostics.
//!
//! The seeds are fixed. `WRIT_MUTATION_ROUNDS` asks for more of them.

use std::fs;
use std::ops::Range;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value as Json;
use writ_compiler::{Diagnostics, WorldSource, compile, compile_without_gates, decode_text};

use super::repository;

const EXAMPLES: [&str; 3] = ["agent-tools", "deploy-gate", "payments"];

const YAML: &[&str] = &[
    "\n", "  ", "\t", "- ", ": ", "? ", ",", "[", "]", "{", "}", "'", "\"", "#", " #", "&a ", "*a",
    "<<: ", "!", "!!str ", "|-\n", ">\n", "---\n", "%YAML", "~", "007", "1e999", "é", "\u{a0}",
    "\u{301}", "\u{feff}", "😀", "\\", "\\u12", "\\ud83d", "\r", "\0", "list<", "object", "//",
];
const CEL: &[&str] = &[
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    ".",
    ",",
    ":",
    "?",
    "!",
    "-",
    " + ",
    " / ",
    " == ",
    " < ",
    " in ",
    " && ",
    " || ",
    "'",
    "\"",
    "'''",
    "r'",
    "b'",
    "`",
    "\\",
    "\\x",
    "//",
    "\n",
    "é",
    "😀",
    "0x",
    "1u",
    "1e",
    "9223372036854775808",
    "null",
    "[]",
    "{}",
    "context",
    "config",
    "computed.",
    "has(",
    "dyn(",
    "type(",
    ".map(x, x)",
    ".filter(x, true)",
    ".all(x, x)",
    ".matches('(')",
    ".size()",
    "[0]",
];

fn seeds(usual: u64) -> Range<u64> {
    0..std::env::var("WRIT_MUTATION_ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}

fn part(text: &str, rng: &mut StdRng) -> Range<usize> {
    let start = text.floor_char_boundary(rng.random_range(0..=text.len()));
    let longest = *[1, 8, 80].choose(rng).unwrap();
    start..text.floor_char_boundary(start + rng.random_range(0..=longest))
}

fn damaged(text: &str, words: &[&str], rng: &mut StdRng) -> String {
    let mut text = text.to_owned();
    for _ in 0..rng.random_range(1..=3) {
        let (at, word) = (part(&text, rng), *words.choose(rng).unwrap());
        let other = text[part(&text, rng)].to_owned();
        match rng.random_range(0..10) {
            0..=3 => text.insert_str(at.start, word),
            4 => text.replace_range(at, word),
            5 => text.replace_range(at, ""),
            6 => text.insert_str(at.start, &other),
            7 => text.replace_range(at, &other),
            8 => text.insert_str(at.start, &word.repeat(rng.random_range(2..300))),
            _ => text.truncate(at.start),
        }
    }
    text
}

#[track_caller]
fn assert_proper(errors: &Diagnostics, text: &str, seed: u64) {
    assert!(!errors.is_empty() && !errors.render(false).is_empty(), "seed {seed}:\n{text}");
    for error in errors.iter() {
        // A panic is caught, and reported with no line.
        let has_place = (1..=text.lines().count() + 1).contains(&error.line) && error.column > 0;
        let is_explained = !["", "this action does not compile"].contains(&&*error.message);
        assert!(has_place && is_explained, "seed {seed}: {error}\n{text}");
    }
}

/// Whether it compiles. One in eight also goes through the gates, which take longer.
fn judge(text: &str, seed: u64) -> bool {
    let source = WorldSource::from_text(text);
    let outcome = match seed % 8 {
        0 => compile(&source, &[]).map(drop).map_err(|error| error.diagnostics()),
        _ => compile_without_gates(&source).map(drop),
    };
    outcome.inspect_err(|errors| assert_proper(errors, source.files()[0].text(), seed)).is_ok()
}

fn example(name: &str) -> String {
    fs::read_to_string(repository(&format!("examples/{name}/world.yaml"))).unwrap()
}

#[test]
fn a_damaged_world_file_compiles_or_gets_proper_diagnostics() {
    let examples = EXAMPLES.map(example);
    let compiles = |seed: &u64| {
        let rng = &mut StdRng::seed_from_u64(*seed);
        let mut bytes = damaged(examples.choose(rng).unwrap(), YAML, rng).into_bytes();
        if !bytes.is_empty() && rng.random_ratio(1, 10) {
            let at = rng.random_range(0..bytes.len());
            bytes[at] = rng.random();
        }
        match decode_text("world.yaml", &bytes) {
            Ok(text) => judge(&text, *seed),
            Err(errors) => errors.render(false).is_empty(),
        }
    };
    assert!(seeds(600).filter(compiles).count() > 0);
}

#[test]
fn a_damaged_expression_compiles_or_gets_proper_diagnostics() {
    let worlds = EXAMPLES.map(|name| {
        let source = WorldSource::read(&repository(&format!("examples/{name}"))).unwrap();
        let bundles = compile_without_gates(&source).unwrap();
        bundles.into_iter().map(|bundle| bundle.manifest).collect::<Vec<_>>()
    });
    let compiles = |seed: &u64| {
        let rng = &mut StdRng::seed_from_u64(*seed);
        let index = rng.random_range(0..EXAMPLES.len());
        let rules = &worlds[index].choose(rng).unwrap().action.rules;
        let when = damaged(rules.choose(rng).map_or("true", |rule| &rule.when), CEL, rng);
        let text = example(EXAMPLES[index]);
        let ends = ["\nactions:", "\ntests:"].map(|key| text.find(key).unwrap_or(text.len()));
        let rule = format!("{{id: r, outcome: RED, when: {}}}", Json::from(when));
        let declarations = &text[..ends[0].min(ends[1])];
        judge(&format!("{declarations}\nactions: {{a: {{rules: [{rule}]}}}}\n"), *seed)
    };
    assert!(seeds(600).filter(compiles).count() > 0);
}
