//! A context is checked against the schema before any rule runs.

use serde_json::{Value as Json, json};
use writ_bundle::Status;
use writ_sandbox::{Input, misfits};

use crate::fixture::{decide, decide_both, echo, output, wire};

fn schema() -> Json {
    json!({
        "amount": {"type": "double", "min": 0, "max": 100},
        "approvals": {"type": "int", "default": 0},
        "due": {"type": "timestamp", "optional": true},
        "labels": {"type": {"map": "duration"}, "optional": true},
        "limits": {"type": {"object": {"daily": {"type": "int", "default": 5}}}},
        "lines": {"type": {"list": {"object": {
            "kind": {"type": "string", "enum": ["goods", "services abroad"], "default": "goods"},
            "tax": {"type": {"object": {"paid": {"type": "bool"}}}, "optional": true},
        }}}, "default": []},
        "pins": {"type": {"list": "int"}, "optional": true, "sensitive": true, "max": 9999},
        "vendor": {"type": {"object": {"age": {"type": "int"}, "country": {"type": "string"}}}},
    })
}

#[test]
fn modules_whose_schemas_barely_differ_each_keep_their_own() {
    let with_default = |default: Json| echo(json!({"n": {"type": "double", "default": default}}));
    let defaults = [0.0, -0.0, 1.0, 0.0_f64];
    let modules = defaults.map(|default| with_default(json!(default)));
    let seen = modules.each_ref().map(|module| output(&decide_both(module, &json!({}))));
    assert_eq!(seen.map(|it| it["n"].as_f64().unwrap().to_bits()), defaults.map(f64::to_bits));
}

#[test]
fn a_context_is_completed_with_defaults_and_what_is_not_read_is_ignored() {
    let module = echo(schema());
    let sent = json!({
        "amount": 7, "approvals": null, "due": "2030-01-31T10:00:00.5+01:00", "other": [{"a": 1}],
        "labels": {"z": "1h30m", "gone": null, "a long key, 2": "1s", "a long key, 1": "0"},
        "lines": [{}, {"kind": "services abroad", "tax": {"paid": true, "rate": "?"}}],
        "vendor": {"age": 3.0, "country": "Ísland \"\n\0"},
    });
    let seen = json!({
        "amount": 7.0, "approvals": 0, "due": "2030-01-31T09:00:00.5Z",
        "labels": {"z": "5400s", "a long key, 2": "1s", "a long key, 1": "0s"},
        "limits": {"daily": 5},
        "lines": [{"kind": "goods"}, {"kind": "services abroad", "tax": {"paid": true}}],
        "vendor": {"age": 3, "country": "Ísland \"\n\0"},
    });
    assert_eq!(output(&decide_both(&module, &sent)), seen);
}

#[test]
fn an_incomplete_context_is_yellow_and_no_rule_runs() {
    let module = echo(schema());
    let verdict = decide_both(&module, &json!({"amount": null}));
    assert_eq!((verdict.status, verdict.rule_id(), verdict.fuel), (Status::Yellow, "", 0));
    assert_eq!(verdict.missing, ["amount", "vendor.age", "vendor.country"]);
    assert_eq!(verdict.diagnostics[0], "amount is absent; it must be a number");
    assert!(verdict.allowed_actions().eq(["gather_evidence_and_retry"]));
    assert!(verdict.forbidden_actions().eq(["act"]));
}

#[test]
fn every_misfit_is_reported_and_none_is_quoted() {
    let module = echo(schema());
    let verdict = decide_both(
        &module,
        &json!({
            "amount": -1, "approvals": "3", "due": "2030-01-31", "labels": {"secret": "1 day"},
            "limits": [1], "pins": [1, 123456], "vendor": {"age": 3.5, "country": true},
            "lines": [{}, null, {"kind": "services abroad!", "tax": {}}, {"kind": "x"}],
        }),
    );
    let reported: Vec<_> = verdict.missing.iter().zip(&verdict.diagnostics).collect();
    let expected = [
        ("amount", "amount must be at least 0"),
        ("approvals", "approvals must be an int, not a string"),
        ("due", r#"due must be an RFC 3339 timestamp such as "2030-01-31T09:00:00Z""#),
        ("labels", r#"labels[*] must be a duration such as "90s" or "1h30m""#),
        ("limits", "limits must be an object, not a list"),
        ("lines", "lines[1] must be an object, not null"),
        ("lines.kind", r#"lines[2].kind must be one of "goods", "services abroad""#),
        ("lines.tax.paid", "lines[2].tax.paid is absent; it must be a bool"),
        ("pins", "pins[*] must be at most 9999"),
        ("vendor.age", "vendor.age must be an int, not a number with a fraction"),
        ("vendor.country", "vendor.country must be a string, not a bool"),
    ];
    assert_eq!(format!("{reported:#?}"), format!("{expected:#?}"));
}

#[test]
fn an_int_takes_only_what_is_exactly_an_int() {
    let module = echo(json!({"n": {"type": "int"}}));
    let read = |input: Input<'_>| {
        let verdict = decide(&module, input).unwrap();
        verdict.outputs.first().map(|output| output.value.to_string().replace(r#""n": "#, ""))
    };
    let from_json = |number: &str| read(Input::Json(&format!(r#"{{"n": {number}}}"#)));
    for (number, int) in [
        ("3.000", 3),
        ("-0.0", 0),
        ("0e99999999999", 0),
        ("1.5E+3", 1500),
        ("1200e-2", 12),
        ("9007199254740993.0", 9_007_199_254_740_993),
        ("-9223372036854775808", i64::MIN),
    ] {
        assert_eq!(from_json(number), Some(format!("{{{int}}}")), "{number}");
    }
    for number in
        ["3.00000000000000000001", "1e-400", "9223372036854775808", "1e308", "1e99999999999"]
    {
        assert_eq!(from_json(number), None, "{number}");
    }
    let from_struct = |number: i64| read(Input::Struct(&wire(&json!({"n": number}))));
    assert_eq!(from_struct(1 << 53).unwrap(), "{9007199254740992}");
    assert_eq!(from_struct((1 << 53) + 2), None);
    assert_eq!(from_struct(-(1 << 53) - 2), None);
}

#[test]
fn a_double_takes_any_finite_number() {
    let module = echo(json!({"x": {"type": "double"}}));
    assert_eq!(output(&decide_both(&module, &json!({"x": 1e308}))), json!({"x": 1e308}));
    assert_eq!(decide(&module, Input::Json(r#"{"x": 1e309}"#)).unwrap().missing, ["x"]);
    for number in [f64::NAN, f64::INFINITY] {
        let context = [&b"\x0a\x0e\x0a\x01x\x12\x09\x11"[..], &number.to_le_bytes()].concat();
        let verdict = decide(&module, Input::Struct(&context)).unwrap();
        assert_eq!(verdict.diagnostics, ["x must be a finite number"]);
    }
}

#[test]
fn where_a_key_comes_twice_the_last_counts_whole() {
    let module = echo(schema());
    let first = json!({"amount": "bad", "limits": {"daily": 9}, "labels": {"a": "1s"}, "vendor": {"age": 1}});
    let second = json!({"amount": 1, "limits": null, "labels": {"b": "2s"}, "vendor": {"age": 2, "country": "NO"}});
    let expected = decide_both(&module, &second);
    let text = format!("{first}{second}").replace(r#"}{"amount"#, r#","amount"#);
    let text = text.replace(r#""b":"#, r#""b":7,"b":"#);
    assert_eq!(decide(&module, Input::Json(&text)).unwrap(), expected);
    let bytes = [wire(&first), wire(&second)].concat();
    assert_eq!(decide(&module, Input::Struct(&bytes)).unwrap(), expected);
}

#[test]
fn a_default_is_judged_as_a_pod_would_judge_it() {
    let attribute = serde_json::from_value(json!({"type": {"list": "int"}, "min": 1})).unwrap();
    assert_eq!(misfits("sizes", &attribute, &json!(vec![1; 500])), [""; 0]);
    assert_eq!(misfits("sizes", &attribute, &json!([1, 0])), ["sizes[1] must be at least 1"]);
}
