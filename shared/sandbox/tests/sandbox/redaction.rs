//! Sensitive attributes are cut out of a context before it is logged.

use proptest::prelude::*;
use prost::Message;
use prost_types::Struct;
use serde_json::{Value as Json, json};
use writ_bundle::Sensitive;
use writ_sandbox::Input;

use crate::encodings::{any_context, loose_schema};
use crate::fixture::{decide_both, echo, to_struct, wire};

fn sensitive(schema: Json) -> Sensitive {
    Sensitive::of(&serde_json::from_value(schema).unwrap())
}

fn cards() -> Sensitive {
    let card = json!({"object": {"number": {"type": "string", "sensitive": true}, "brand": {"type": "string"}}});
    sensitive(json!({
        "iban": {"type": "string", "sensitive": true},
        "main": {"type": card},
        "wallets": {"type": {"map": {"list": card}}},
    }))
}

/// What is left and what was cut, which must be the same for both encodings.
fn redact<'s>(context: &Json, sensitive: &'s Sensitive) -> (Json, Vec<&'s str>) {
    let (mut text, mut bytes) = (Vec::new(), Vec::new());
    let withheld = Input::Json(&context.to_string()).redact(sensitive, &mut text).unwrap();
    assert_eq!(Input::Struct(&wire(context)).redact(sensitive, &mut bytes).unwrap(), withheld);
    let left = serde_json::from_slice(&text).unwrap();
    assert_eq!(Struct::decode(&bytes[..]).unwrap(), to_struct(&left));
    (left, withheld)
}

#[test]
fn sensitive_attributes_are_cut_at_any_depth_and_the_rest_stays() {
    let long = "x".repeat(20_000);
    let sent = json!({
        "iban": {"any": "shape"}, "number": 1, "main": {"brand": long},
        "wallets": {"a": [{"number": "4111", "brand": long}, null], "b": []},
    });
    let left = json!({"number": 1, "main": {"brand": long}, "wallets": {"a": [{"brand": long}, null], "b": []}});
    assert_eq!(redact(&sent, &cards()), (left, vec!["iban", "wallets.number"]));
}

#[test]
fn a_sensitive_attribute_that_is_null_was_not_withheld() {
    assert_eq!(redact(&json!({"iban": null}), &cards()), (json!({}), vec![]));
}

#[test]
fn a_secret_sent_in_the_wrong_shape_is_cut_too() {
    let sent = json!({"main": "4111", "wallets": {"a": {"number": "4111"}, "b": [["4111"]]}});
    let left = json!({"main": "[withheld]", "wallets": {"a": "[withheld]", "b": ["[withheld]"]}});
    assert_eq!(redact(&sent, &cards()), (left, vec!["main", "wallets"]));
}

#[test]
fn a_key_is_cut_however_it_is_spelt_and_numbers_keep_their_digits() {
    let sent = r#"{ "iban": "a", "n": 9007199254740993.0, "\u0069ban" : "b" }"#;
    let mut out = b"before ".to_vec();
    Input::Json(sent).redact(&cards(), &mut out).unwrap();
    assert_eq!(String::from_utf8(out).unwrap(), r#"before {"n":9007199254740993.0}"#);
}

#[test]
fn nothing_is_appended_for_a_context_that_cannot_be_read() {
    let mut out = b"before".to_vec();
    assert!(Input::Json(r#"{"a": 1, "iban": "x"#).redact(&cards(), &mut out).is_err());
    assert_eq!(out, b"before");
}

#[test]
fn a_context_from_which_nothing_was_cut_replays_the_same() {
    let (module, sensitive) = (echo(loose_schema()), sensitive(loose_schema()));
    proptest!(|(context in any_context())| {
        let (left, withheld) = redact(&context, &sensitive);
        prop_assert_eq!(&redact(&left, &sensitive).0, &left);
        if withheld.is_empty() {
            prop_assert_eq!(decide_both(&module, &left), decide_both(&module, &context));
        }
    });
}

#[test]
fn merged_marks_withhold_whatever_either_would() {
    let secret = json!({"type": "string", "sensitive": true});
    let other = sensitive(json!({
        "pin": secret,
        "iban": {"type": {"object": {"tail": secret}}},
        "main": {"type": {"object": {"cvc": secret}}},
        "wallets": {"type": {"map": {"object": {"owner": secret}}}},
    }));
    let (mut one_way, mut other_way) = (cards(), other.clone());
    one_way.merge(&other);
    other_way.merge(&cards());
    assert_eq!(one_way, other_way);
    let sent = json!({
        "pin": 1, "iban": {"head": "NO"}, "main": {"number": "4111", "cvc": 1, "brand": "visa"},
        "wallets": {"a": {"number": "4111"}}, "amount": 5,
    });
    let withheld = vec!["iban", "main.cvc", "main.number", "pin", "wallets"];
    assert_eq!(
        redact(&sent, &one_way),
        (json!({"amount": 5, "main": {"brand": "visa"}}), withheld)
    );

    let mut same = cards();
    same.merge(&cards());
    same.merge(&Sensitive::default());
    assert_eq!(same, cards());
}

#[test]
fn half_a_surrogate_pair_is_logged_as_it_was_sent() {
    let sent = r#"{"iban":"\ud83d","\ud83d":"\ude00","wallets":{"\ud83d":[{"number":"4111"}]}}"#;
    let mut out = Vec::new();
    assert_eq!(Input::Json(sent).redact(&cards(), &mut out).unwrap(), ["iban", "wallets.number"]);
    assert_eq!(String::from_utf8(out).unwrap(), r#"{"\ud83d":"\ude00","wallets":{"\ud83d":[{}]}}"#);
}

#[test]
fn a_name_with_dots_is_one_key() {
    let marks = sensitive(json!({"db.password": {"type": "string", "sensitive": true}}));
    let sent = json!({"db.password": "x", "db": "main"});
    assert_eq!(redact(&sent, &marks), (json!({"db": "main"}), vec!["db.password"]));
}
