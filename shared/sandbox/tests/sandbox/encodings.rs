//! The two readers, beside serde_json and prost, and the limits on a context.

use proptest::prelude::*;
use prost::Message;
use serde_json::{Value as Json, json};
use writ_bundle::{MAX_CONTEXT_BYTES, MAX_CONTEXT_DEPTH};
use writ_sandbox::{ContextError, Input, RunError};

use crate::fixture::{decide, decide_both, deciding, echo, output, wire};

/// Any context, with few enough names that they often meet those of a schema.
pub fn any_context() -> impl Strategy<Value = Json> {
    let object =
        |value| prop::collection::btree_map("[abc]|é\"", value, 0..4).prop_map(|map| json!(map));
    let scalar = prop_oneof![
        Just(Json::Null),
        any::<bool>().prop_map(Json::from),
        (-9..9).prop_map(|halves| Json::from(f64::from(halves) / 2.0)),
        "[a\\\\\"\n\u{1}é😀]{0,12}".prop_map(Json::from),
    ];
    let value = scalar.prop_recursive(4, 32, 4, move |inner| {
        prop_oneof![prop::collection::vec(inner.clone(), 0..4).prop_map(Json::from), object(inner)]
    });
    object(value.boxed())
}

pub fn loose_schema() -> Json {
    let objects = json!({"list": {"object": {
        "a": {"type": "string", "optional": true, "sensitive": true},
        "b": {"type": "int", "default": 1},
    }}});
    json!({
        "a": {"type": "string", "optional": true},
        "b": {"type": objects, "optional": true},
        "c": {"type": {"map": {"object": {"c": {"type": "bool", "optional": true, "sensitive": true}}}}, "optional": true},
    })
}

#[test]
fn both_encodings_of_any_context_get_one_verdict() {
    let module = echo(loose_schema());
    proptest!(|(context in any_context())| {
        let pretty = serde_json::to_string_pretty(&context).unwrap();
        prop_assert_eq!(decide(&module, Input::Json(&pretty)).unwrap(), decide_both(&module, &context));
    });
}

#[test]
fn damaged_json_is_refused_just_when_serde_json_refuses_it() {
    let module = echo(loose_schema());
    let damage = (any::<prop::sample::Index>(), 0..3_usize, r#"[\[\]{}:,"\\ 0.+\-tu\x00é]{0,2}"#);
    proptest!(ProptestConfig::with_cases(1000), |(context in any_context(), (at, cut, put) in damage)| {
        let mut chars: Vec<char> = context.to_string().chars().collect();
        let at = at.index(chars.len());
        chars.splice(at..chars.len().min(at + cut), put.chars());
        let text: String = chars.into_iter().collect();
        let theirs = serde_json::from_str::<serde_json::Map<String, Json>>(&text);
        prop_assert_eq!(decide(&module, Input::Json(&text)).is_ok(), theirs.is_ok(), "{}", text);
    });
}

#[test]
fn damaged_wire_bytes_are_taken_only_if_prost_takes_them() {
    let module = echo(loose_schema());
    proptest!(ProptestConfig::with_cases(1000), |(context in any_context(), at: prop::sample::Index, byte: u8)| {
        let mut bytes = [wire(&context), wire(&json!({"z": 1}))].concat();
        *at.get_mut(&mut bytes) = byte;
        let is_taken = decide(&module, Input::Struct(&bytes)).is_ok();
        prop_assert!(!is_taken || prost_types::Struct::decode(&bytes[..]).is_ok());
    });
}

#[test]
fn what_is_not_a_context_is_refused_with_its_cause() {
    let module = echo(json!({}));
    for (input, cause) in [
        (Input::Json("[]"), "a JSON object: expected '{' at byte 0"),
        (Input::Json(r#"{"a": NaN}"#), "a JSON object: expected a value at byte 6"),
        (Input::Json("{} {}"), "a JSON object: expected nothing more at byte 3"),
        (Input::Json(r#"{"a": "\ud80x"}"#), "only valid escapes"),
        (Input::Struct(b"\x0a\x08\x0a\x01a\x12\x03\x1a\x01\xff"), "a string is not UTF-8"),
        (Input::Struct(b"\x0a\x09\x0a\x01a\x12\x04\x20\x01\x20\x00"), "a value has several fields"),
        (Input::Struct(b"\x0a\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"), "it is cut short"),
    ] {
        let error = decide(&module, input).unwrap_err();
        assert!(matches!(error, RunError::Context(ContextError::Malformed(_))), "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_context_may_be_nested_32_deep_and_no_deeper() {
    let module = echo(json!({}));
    let nested = |depth| json!({"unread": (1..depth).fold(json!(1), |inner, _| json!([inner]))});
    assert_eq!(output(&decide_both(&module, &nested(MAX_CONTEXT_DEPTH))), json!({}));
    let too_deep = nested(MAX_CONTEXT_DEPTH + 1);
    let endless = format!(r#"{{"a": {}"#, "[".repeat(500_000));
    for input in
        [Input::Json(&too_deep.to_string()), Input::Struct(&wire(&too_deep)), Input::Json(&endless)]
    {
        assert_eq!(decide(&module, input), Err(ContextError::TooDeep.into()));
    }
}

#[test]
fn a_context_may_have_a_mebibyte_and_no_more() {
    let module = deciding(json!({"a": {"type": {"list": "int"}}}), "", "");
    let densest = format!(r#"{{"a":[{}10]}}"#, "0,".repeat((MAX_CONTEXT_BYTES - 10) / 2));
    assert_eq!(densest.len(), MAX_CONTEXT_BYTES);
    assert!(decide(&module, Input::Json(&densest)).unwrap().missing.is_empty());
    assert_eq!(decide(&module, Input::Json(&(densest + " "))), Err(ContextError::TooLarge.into()));
}

#[test]
fn half_a_surrogate_pair_matters_only_where_it_is_read() {
    let module =
        echo(json!({"a": {"type": "string"}, "m": {"type": {"map": "int"}, "optional": true}}));
    let unread =
        r#"{"a": "\ud83d\ude00", "b": "cut \ud83d", "\udc00": [{"\ud83d\n": "\ude00\ud83d"}]}"#;
    assert_eq!(output(&decide(&module, Input::Json(unread)).unwrap()), json!({"a": "😀"}));

    let read =
        decide(&module, Input::Json(r#"{"a": "\ud83d", "m": {"\ud83d": 1, "b": 2}}"#)).unwrap();
    assert_eq!(read.missing, ["a", "m"]);
    assert!(read.diagnostics.iter().all(|it| it.contains("half of a surrogate pair")));
}

#[test]
fn a_timestamp_may_be_spelt_as_common_programs_do_if_it_names_one_instant() {
    let module = echo(json!({"t": {"type": "timestamp"}}));
    for text in [
        "2030-01-31T11:00:00+0200",
        "2030-01-31T03:30:00.000-0530",
        "2030-01-31 09:00:00+00",
        "2030-01-31T01:00:00-08",
        "2030-01-31 10:00:00 +0100",
        "2030-01-31 09:00:00 UTC",
        "2030-01-31 09:00:00 +0000 UTC",
        "2030-01-31T10:00:00,000000000+01:00",
        "2030-01-31T09:00Z",
        "2030-01-31T10:00+01:00[Europe/Oslo]",
    ] {
        let verdict = decide_both(&module, &json!({"t": text}));
        assert_eq!(output(&verdict), json!({"t": "2030-01-31T09:00:00Z"}), "{text}");
    }
    for end in [
        "", " ", "+2", "+020", "+2400", "+0260", "+02:0", "+02000", " 0200", " CET", "[UTC]", "+é",
        "Z ",
    ] {
        let verdict = decide_both(&module, &json!({"t": format!("2030-01-31T09:00:00{end}")}));
        assert_eq!(verdict.missing, ["t"], "{end}");
    }
}
