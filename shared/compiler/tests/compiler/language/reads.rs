//! What an action is found to depend on: the attributes that it needs, and which are sensitive.

use serde_json::json;
use writ_bundle::Status;

use super::fixture::{World, decide, giving, payment, red};

#[test]
fn an_action_needs_only_the_attributes_that_it_reads() {
    for (when, paths) in [
        ("true", &[][..]),
        ("computed.new_vendor", &["vendor.age_days"]),
        ("computed.party.country == 'NO'", &["vendor.country"]),
        ("has(context.bank)", &["bank"]),
        ("size(context.lines) > 1", &["lines"]),
        ("context.lines.filter(l, true).exists(l, l.sku == '')", &["lines.sku"]),
        ("context.lines[0] == context.lines[1]", &["lines.count", "lines.sku"]),
        ("dyn(computed.party).country == 'NO'", &["vendor.age_days", "vendor.country"]),
        ("'iban' in context", &["iban"]),
        ("has(context['iban'])", &["iban"]),
        ("'nothing' in context", &[]),
        ("!('country' in context.vendor)", &["vendor.country"]),
        ("['iban', 'note'].all(k, k in context && context[k] != '')", &["iban", "note"]),
        ("context.lines.exists(l, 'count' in l)", &["lines.count"]),
        ("context.method in context.vendor", &["method", "vendor.age_days", "vendor.country"]),
        ("[context.vendor, 1].size() == 2", &["vendor.age_days", "vendor.country"]),
    ] {
        let manifest = World::payments().build(vec![red(when)]).unwrap().bundle.manifest;
        assert_eq!(manifest.attribute_paths(), paths, "{when}");
        assert_eq!(manifest.sensitive.paths(), ["bank.account", "iban"]);
    }
}

#[test]
fn objects_of_different_types_need_only_the_fields_that_are_read() {
    let object = |own: &str| {
        let inner = json!({"object": {"n": {"type": "int"}, "m": {"type": "int"}}});
        json!({"object": {"ok": {"type": "bool"}, own: {"type": "int", "sensitive": true}, "in": {"type": inner}}})
    };
    let world = World {
        computed: json!({"both": "context.xs + context.ys"}),
        ..World::new(json!({
            "xs": {"type": {"list": object("x")}}, "ys": {"type": {"list": object("y")}},
            "a": {"type": object("x")}, "b": {"type": object("y")},
        }))
    };
    let whole = ["xs.in.m", "xs.in.n", "xs.ok", "xs.x", "ys.in.m", "ys.in.n", "ys.ok", "ys.y"];
    for (when, paths) in [
        ("(context.xs + context.ys).all(c, c.ok)", &["xs.ok", "ys.ok"][..]),
        ("computed.both.filter(c, c['ok'] == true).size() == 2", &["xs.ok", "ys.ok"]),
        ("computed.both.map(c, c['in']).all(i, i.n == 1)", &["xs.in.n", "ys.in.n"]),
        ("computed.both.exists(c, has(c.x)) && 'y' in computed.both[1]", &["xs.x", "ys.y"]),
        ("[context.xs, context.ys].all(l, l.all(c, c.ok))", &["xs.ok", "ys.ok"]),
        ("[context.a, context.b, {'ok': true}].all(c, c.ok)", &["a.ok", "b.ok"]),
        ("(context.a.ok ? context.b : context.a).ok", &["a.ok", "b.ok"]),
        ("{'a': context.a, 'b': context.b}['b'].ok", &["a.ok", "b.ok"]),
        ("computed.both[0] != computed.both[1]", &whole),
        ("computed.both.all(c, size(c) == 3)", &whole),
        ("computed.both.all(c, c.exists(key, key == 'ok'))", &whole),
        ("(computed.both + [1])[0].ok", &whole),
        ("computed.both[0] in computed.both", &whole),
    ] {
        let module = world.load(vec![red(when)]);
        assert_eq!(module.manifest().attribute_paths(), paths, "{when}");
        let [x, y] = ["x", "y"].map(|own| json!({"ok": true, own: 1, "in": {"n": 1, "m": 2}}));
        let verdict = decide(&module, &json!({"xs": [x], "ys": [y], "a": x, "b": y}));
        assert_eq!((verdict.status, verdict.diagnostics), (Status::Red, vec![]), "{when}");
    }
    for (output, is_sensitive) in
        [("computed.both[0].ok", false), ("computed.both[0].x", true), ("computed.both", true)]
    {
        let manifest = world.build(vec![giving(red("true"), output)]).unwrap().bundle.manifest;
        assert_eq!(!manifest.sensitive_outputs.is_empty(), is_sensitive, "{output}");
    }
}

#[test]
fn a_change_that_an_action_does_not_use_leaves_its_bytes_alone() {
    let rules = || vec![red("computed.new_vendor && context.amount > config.wire_limit")];
    let bytes = |world: &World| world.build(rules()).unwrap().bundle.encode();
    let mut world = World::payments();
    let before = bytes(&world);
    world.context["aaa"] = json!({"type": "int"});
    world.config["aaa"] = json!([1]);
    world.computed["aaa"] = json!("1 / context.aaa");
    assert!(bytes(&world) == before);
    world.config["wire_limit"] = json!(1.0);
    assert!(bytes(&world) != before);
}

#[test]
fn an_output_made_from_a_sensitive_attribute_goes_only_to_the_caller() {
    let outputs = [
        ("direct", "context.iban"),
        ("derived", "size(context.iban) > 3 ? 1 : 2"),
        ("through_computed", "computed.masked"),
        ("whole_object", "[context.bank]"),
        ("sibling", "context.bank.name"),
        ("unrelated", "context.amount"),
    ];
    let mut rule = red("context.iban != ''");
    rule.outputs = outputs.map(|(name, text)| (name.to_owned(), text.to_owned())).into();
    let module = World::payments().load(vec![rule]);
    let mut context = payment();
    context["bank"] = json!({"name": "DNB"});
    let verdict = decide(&module, &context);
    assert_eq!(verdict.outputs_json().len(), outputs.len());
    assert!(verdict.loggable_outputs().keys().eq(["sibling", "unrelated"]));
}

#[test]
fn no_failure_quotes_a_value() {
    let failing = [
        "int(context.iban)",
        "timestamp(context.iban)",
        "context.labels[context.iban]",
        "request.time.getHours(context.iban)",
        "'a'.matches(context.iban + '(')",
        "(context.iban + '%').format([])",
    ];
    let module = World::payments().load(failing.map(|text| giving(red("true"), text)).into());
    let diagnostics = decide(&module, &payment()).diagnostics;
    assert_eq!(diagnostics.len(), failing.len());
    assert!(!diagnostics.concat().contains("NO93"), "{diagnostics:?}");
}

#[test]
fn a_condition_that_its_literals_settle_is_known() {
    let whens = [
        "true",
        "!true && computed.new_vendor",
        "false || computed.new_vendor",
        "1 / 0 > 1 || true",
    ];
    let emitted = World::payments().build(whens.map(red).into()).unwrap();
    assert_eq!(emitted.constant, [Some(true), Some(false), None, Some(true)]);
    assert!(!emitted.reads_time);
}
