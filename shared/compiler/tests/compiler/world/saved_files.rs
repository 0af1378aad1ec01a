//! Files as people save them give the same bundles as clean ones.

use serde_json::{Value as Json, json};
use writ_bundle::{Attribute, Bundle, Fields, Kind};
use writ_compiler::{Diagnostics, WorldSource, compile_without_gates, read_context};

use super::{assert_says, folder, only};

const CLEAN: &str = "\
org: acme
domain: shop
config:
  limits: {köln: 5, 東京: 7}
context:
  city: string
actions:
  ship:
    rules:
      - id: a
        when: |
          context.city in config.limits &&
          context.city != '🙂'
        outcome: RED
        reason: >
          Zażółć
          gęślą.
      - id: b
        when: true
        outcome: RED
";

fn bundles(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<Bundle>, Diagnostics> {
    compile_without_gates(&WorldSource::read(folder(&[(name, bytes.as_ref())]).path())?)
}

fn as_json() -> Json {
    json!({
        "$schema": "world.schema.json",
        "org": "acme",
        "domain": "shop",
        "config": {"limits": {"köln": 5, "東京": 7}},
        "context": {"city": {"type": "string"}},
        "actions": {"ship": {"rules": [
            {
                "id": "a",
                "when": "context.city in config.limits &&\ncontext.city != '🙂'",
                "outcome": "RED",
                "reason": "Zażółć gęślą.",
            },
            {"id": "b", "when": true, "outcome": "RED"},
        ]}},
    })
}

/// The same text in each encoding and with each kind of line end.
fn savings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    let windows = marked.replace('\n', "\r\n");
    let utf32 = || marked.chars().map(u32::from);
    vec![
        ("a byte-order mark", marked.clone().into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("trailing spaces", text.replace('\n', " \t \n").into()),
        ("no last line feed", text.trim_end().into()),
        ("UTF-16LE", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-16LE, no mark", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE, no mark", text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-32LE", utf32().flat_map(u32::to_le_bytes).collect()),
        ("UTF-32BE", utf32().flat_map(u32::to_be_bytes).collect()),
    ]
}

#[test]
fn encodings_and_line_ends_change_neither_the_bundles_nor_the_stored_source() {
    let clean = bundles("world.yaml", CLEAN).unwrap();
    assert_eq!(clean[0].manifest.action.rules[0].reason, "Zażółć gęślą.");
    for (how, bytes) in savings(CLEAN) {
        let source = WorldSource::read(folder(&[("world.yaml", &bytes)]).path()).expect(how);
        assert_eq!(source.hash(), WorldSource::from_text(CLEAN).hash(), "{how}");
        assert!(compile_without_gates(&source).unwrap() == clean, "{how}");
    }
}

#[test]
fn the_ways_of_writing_yaml_and_json_give_one_bundle() {
    let reordered = "\
# A comment, and keys in another order.
actions:
  ship:
    aggregation: winner_takes_all
    default: yellow
    rules:
    - &first
      reason: \"Zażółć gęślą.\"   # quoted
      outcome: red
      tier: t2
      when: \"context.city in config.limits &&\\ncontext.city != '🙂'\"
      id: a
    - {id: b, when: True, reason: , <<: *first}
context: {city: {optional: false, type: string}}
config:
  limits:
    <<: [{東京: 7}, {東京: 8, köln: 6}]
    köln: 5
domain: 'shop'
org: acme
format: 1
";
    let pretty = format!("{:#}", as_json());
    let commented = format!("// rules\n{}", pretty.replace("\"RED\",", "/* é\n */ \"RED\","));
    let variants = [
        ("world.yml", CLEAN.to_owned()),
        ("world.yaml", format!("%YAML 1.2\n---\n{CLEAN}...\n")),
        ("world.yaml", format!("--- # rules\n{CLEAN}---\n")),
        ("world.yaml", reordered.to_owned()),
        ("world.yaml", pretty.replace("  ", "\t")),
        ("world.json", pretty.replace("  ", "\t").replace(": ", ":\t")),
        ("world.json", as_json().to_string().replace('🙂', r"\ud83d\ude42")),
        ("world.json", commented.replace("true", "true,")),
    ];
    let clean = bundles("world.yaml", CLEAN).unwrap()[0].encode();
    for (name, text) in variants {
        let bundles = bundles(name, &text).unwrap_or_else(|errors| panic!("{errors}\n{text}"));
        assert!(bundles[0].encode() == clean, "{text}");
    }
}

#[test]
fn bytes_that_are_not_unicode_are_refused_at_their_place() {
    let latin1 = b"org: acme\r\ndescription: caf\xe9\r\n";
    let error = only(&bundles("world.yaml", latin1).unwrap_err());
    assert_eq!((error.line, error.column), (2, 17));
    assert_says(error, "legacy code page");

    assert_says(bundles("world.yaml", b"\xff\xfea\0b").unwrap_err(), "not valid UTF-16");
    assert_says(bundles("world.yaml", b"org: a\nd\0o\0").unwrap_err(), "mixes two encodings");
}

#[test]
fn a_json_file_must_be_json() {
    let error = only(&bundles("world.json", "{\n  \"org\": \"é\",\n  domain: 1\n}").unwrap_err());
    assert_eq!((error.line, error.column), (3, 3));
    assert_says(error, "double quotes");
    assert_says(bundles("world.json", r#"{"org": "a", "org": "b"}"#).unwrap_err(), "repeated");
}

#[test]
fn a_context_file_gets_the_same_care() {
    let text = "{\n\t\"city\": \"Köln // 🙂\", // a comment\n\t\"id\": 9007199254740993,\n}\n";
    for (how, bytes) in savings(text) {
        let context = read_context("c.json", &bytes, &Fields::new()).expect(how);
        let expected = json!({"city": "Köln // 🙂", "id": 9_007_199_254_740_993_i64});
        assert_eq!(serde_json::from_str::<Json>(&context).unwrap(), expected, "{how}");
    }
    let faulty: [(&[u8], _); 8] = [
        (b"{\"city\": \"K\xf6ln\"}", "legacy code page"),
        (b"{city: 1}", "single quotes around the JSON"),
        (b"{'city': 1}", "straight double quotes"),
        (b"{\"city\": [1", "still open"),
        (b"{\"n\": NaN}", "only finite numbers"),
        (br#"{"a": {"a": "a", "b": "}"}, "b": 1, "a": 2}"#, "1:37: this key is repeated"),
        (b" [1]", "must be an object"),
        (b"", "empty"),
    ];
    for (bytes, words) in faulty {
        assert_says(read_context("c.json", bytes, &Fields::new()).unwrap_err(), words);
    }
}

#[test]
fn a_yaml_context_keeps_the_spelling_of_declared_strings() {
    let declared = Fields::from([("code".to_owned(), Attribute::new(Kind::String))]);
    let context = read_context("c.yaml", b"code: 007\ncountry: NO\nn: 1.10", &declared).unwrap();
    assert_eq!(context, r#"{"code":"007","country":"NO","n":1.1}"#);
    assert_says(read_context("c.yaml", b"code: 007", &Fields::new()).unwrap_err(), "ambiguous");
}
