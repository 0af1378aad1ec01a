//! What rules cost, in fuel and bytes, which do not depend on the machine.

use serde_json::{Value as Json, json};
use writ_bundle::{Rule, Status};
use writ_sandbox::{Budget, Input};

use super::fixture::{World, decide, giving, red, time};

fn with_names(count: usize) -> World {
    let names: Json = (0..count).map(|number| format!("customer-{number}")).collect();
    World { config: json!({"names": names}), ..World::new(json!({"name": {"type": "string"}})) }
}

#[test]
fn a_config_list_of_ten_thousand_strings_is_not_scanned() {
    let module = with_names(10_000).load(vec![red("context.name in config.names")]);
    for (name, status) in
        [("customer-0", Status::Red), ("customer-9999", Status::Red), ("customer-x", Status::Green)]
    {
        let verdict = decide(&module, &json!({"name": name}));
        assert_eq!(verdict.status, status);
        assert!(verdict.fuel < 500, "{} units of fuel", verdict.fuel);
    }
}

#[test]
fn a_constant_is_stored_once_and_code_grows_with_the_rules() {
    let world = with_names(1000);
    let size = |rules: usize| {
        let rule = |number| {
            red(&format!("context.name in config.names && size(context.name) == {number}"))
        };
        world.build((0..rules).map(rule).collect()).unwrap().bundle.wasm.len()
    };
    assert!(size(1000) - size(1) < 1000 * 150);
}

#[test]
fn a_computed_runs_once_however_often_it_is_used() {
    let mut world = World::new(json!({"n": {"type": "int"}}));
    world.computed["c0"] = "context.n".into();
    for level in 1..=40 {
        world.computed[format!("c{level}")] =
            format!("computed.c{0} + computed.c{0}", level - 1).into();
    }
    let module = world.load(vec![giving(red("true"), "computed.c40")]);
    for n in [1_i64, 3] {
        assert_eq!(decide(&module, &json!({"n": n})).outputs_json()["it"], n << 40);
    }
}

#[test]
fn rules_that_cannot_change_the_verdict_do_not_run() {
    let weaker = |number| Rule::new("weaker", format!("context.n > {number}"), Status::Yellow);
    let rules = (0..100).map(weaker).chain([red("context.n < 0")]).collect();
    let module = World::new(json!({"n": {"type": "int"}})).load(rules);
    let fuel = |n: i64| decide(&module, &json!({"n": n})).fuel;
    assert!(fuel(-1) * 20 < fuel(0), "{} and {}", fuel(-1), fuel(0));
}

#[test]
fn honest_rules_made_costly_by_a_large_context_are_stopped() {
    let world = World::new(json!({"ns": {"type": {"list": "int"}}, "text": {"type": "string"}}));
    let large = json!({"ns": vec![1; 20_000], "text": "a".repeat(500_000)}).to_string();
    for (rule, budget) in [
        (red("context.ns.exists(a, context.ns.exists(b, a < b))"), Budget::Fuel),
        (red("context.ns.exists(n, context.text.contains('b'))"), Budget::Fuel),
        (red("context.text.replace('a', context.text) == ''"), Budget::Fuel),
        (red("context.text.matches('a{500}b')"), Budget::Fuel),
        (red("context.ns.exists(a, size(context.ns.filter(b, false)) > 0)"), Budget::Memory),
        (giving(red("size(context.ns) > 1"), "context.ns.map(n, context.text)"), Budget::Outputs),
    ] {
        let module = world.load(vec![rule.clone()]);
        assert_eq!(
            module.decide(Input::Json(&large), time(), false),
            Err(budget.into()),
            "{rule:?}"
        );
        assert_eq!(decide(&module, &json!({"ns": [1], "text": "a"})).status, Status::Green);
    }
}
