//! What rules cost, in fuel and bytes, which do not depend on the machine.

use serde_json::{Value as Json, json};
use writ_bundle::{Rule, Status};
use writ_sandbox::{Budget, FUEL, Input, Module, RunError};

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
        (
            red("context.text.matches('(a?){1000}a{1000}(a?){1000}a{1000}(a?){1000}a{1000}b')"),
            Budget::Fuel,
        ),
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

fn with_texts() -> World {
    World::new(
        json!({"s": {"type": "string"}, "p": {"type": "string"}, "ns": {"type": {"list": "int"}}}),
    )
}

/// With every rule run.
fn fuel(module: &Module, context: &Json, budget: u64) -> Result<u64, RunError> {
    let verdict = module.decide_within(Input::Json(&context.to_string()), time(), true, budget)?;
    assert_eq!(verdict.diagnostics, [""; 0]);
    Ok(verdict.fuel)
}

/// In an order that does not repeat.
fn shuffled(pieces: &[&str], count: usize) -> String {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    let states = std::iter::successors(Some(1), next).take(count);
    states.map(|state| pieces[(state >> 33) as usize % pieces.len()]).collect()
}

#[test]
fn everyday_rules_on_a_context_of_a_mebibyte_are_answered() {
    let words = ["The ", "quick ", "fox, ", "paid ", "1042 ", "für ", "it.\n", "yesterday "];
    let text = json!({"s": shuffled(&words, 185_000), "p": "ox, paid!"});
    assert!(text.to_string().len() > 1_000_000);
    let keywords = Vec::from_iter((0..100).map(|number| format!("word {number}")));
    let on_text = [
        "context.s.contains(context.p) || context.s.startsWith('x') || size(context.s) < 9",
        "context.s.lowerAscii().contains('drop table')",
        "'secret' in context.s.split(' ')",
        "context.s.indexOf('secret') > 0",
        r"context.s.matches(r'\b\d{3}-\d{2}-\d{4}\b')",
        r"context.s.matches(r'(?i)[a-z0-9._]+@[a-z0-9]+\.(com|org)')",
        &format!("{keywords:?}.exists(word, context.s.contains(word))"),
    ];
    let module = with_texts().load(on_text.map(red).into());
    assert!(fuel(&module, &text, FUEL).is_ok());

    let on_list =
        ["2 in context.ns", "context.ns.exists(n, n > 1)", "size(context.ns.filter(n, n > 1)) > 0"];
    let module = with_texts().load(on_list.map(red).into());
    assert!(fuel(&module, &json!({"ns": vec![1; 500_000]}), FUEL).is_ok());
}

#[test]
fn a_pattern_from_the_context_pays_for_being_compiled_once_in_each_decision() {
    let module = with_texts().load(vec![red("context.ns.exists(n, context.s.matches(context.p))")]);
    let cost = |pattern: &str, times| {
        fuel(&module, &json!({"s": "", "p": pattern, "ns": vec![1; times]}), FUEL)
    };
    let (once, often) = (cost(r"\pL", 1).unwrap(), cost(r"\pL", 100).unwrap());
    assert!(once > 50_000 && often < once + 100 * 200, "{once} and {often}");
    assert_eq!(cost(r"\pL", 1), Ok(once));

    assert!(cost(&format!("(?i){}", r"\p{Any}".repeat(500)), 1).unwrap() > 2_000_000);
    // RE2 has no such name, so this one goes to a parser that is slow at it.
    assert_eq!(cost(&format!("(?i){}", r"\p{any}".repeat(500)), 1), Err(Budget::Fuel.into()));
}

#[test]
fn a_match_pays_for_the_steps_that_it_has_to_work_out() {
    let context = json!({"s": shuffled(&["a", "b"], 1_000_000)});
    let cost = |pattern: &str| {
        fuel(
            &with_texts().load(vec![red(&format!("context.s.matches('{pattern}')"))]),
            &context,
            FUEL,
        )
    };
    assert!(cost("[ab]{80}c").unwrap() < 4_000_000);
    assert_eq!(cost("a[ab]{80}c"), Err(Budget::Fuel.into()));
}

#[test]
fn a_match_costs_the_same_whatever_ran_before_and_its_tables_are_counted_and_bounded() {
    let load = || with_texts().load(vec![red("context.s.matches('a[ab]{20}c')")]);
    let context = |length| json!({"s": shuffled(&["a", "b"], length)});
    let used = load();
    let fresh = used.size();
    for length in [500, 100, 700, 60_000, 100, 60_001] {
        assert_eq!(fuel(&used, &context(length), FUEL), fuel(&load(), &context(length), FUEL));
        assert!(used.size() < fresh + (400 << 10));
        assert!(length != 500 || used.size() > fresh + 50_000);
    }
}

#[test]
fn a_double_is_printed_for_the_price_of_its_digits() {
    let world = World::new(json!({"d": {"type": "double"}}));
    let cost = |clause: &str, double: f64| {
        let module = world.load(vec![red(&format!("'{clause}'.format([context.d]) == ''"))]);
        fuel(&module, &json!({"d": double}), FUEL).unwrap()
    };
    assert!(cost("%.2f", 1234.5) < 700);
    assert!(cost("%.100f", 1e308) > 25_000);
}

#[test]
fn with_less_fuel_a_decision_either_ends_the_same_or_runs_out() {
    let when =
        "context.s.matches('^a+$') && context.s.matches(context.p) && context.ns.all(n, n > 0)";
    let module = with_texts().load(vec![giving(red(when), "context.s")]);
    let context = json!({"s": "a".repeat(5000), "p": "a$", "ns": [1, 2, 3]}).to_string();
    let within = |fuel| module.decide_within(Input::Json(&context), time(), false, fuel);
    let whole = within(FUEL).unwrap();
    for fuel in (0..whole.fuel).step_by(499).chain(whole.fuel - 20..whole.fuel) {
        assert!(within(fuel).unwrap_err().is_out_of_fuel(), "{fuel}");
    }
    assert_eq!(within(whole.fuel + 1).as_ref(), Ok(&whole));
    assert_eq!(within(u64::MAX), Ok(whole));
}
