//! Small sources that describe much work. Each compiles, or is refused with its limit named.

use serde_json::{Map, Value as Json, json};
use writ_compiler::{Diagnostics, WorldSource, compile_without_gates};

use super::{assert_says, compiled, errors, folder, only, warnings_about};

fn action(conditions: impl IntoIterator<Item: ToString>) -> Json {
    let rule =
        |(n, when): (usize, String)| json!({"id": format!("r{n}"), "when": when, "outcome": "RED"});
    let texts = conditions.into_iter().map(|when| when.to_string());
    json!({"rules": texts.enumerate().map(rule).collect::<Json>()})
}

fn named(prefix: &str, count: usize, value: impl Fn(usize) -> Json) -> Json {
    (0..count).map(|n| (format!("{prefix}{n}"), value(n))).collect::<Map<_, _>>().into()
}

fn world(mut sections: Json, actions: Json) -> String {
    (sections["org"], sections["domain"], sections["actions"]) = ("o".into(), "d".into(), actions);
    format!("{sections:#}")
}

fn with_rules(sections: Json, conditions: impl IntoIterator<Item: ToString>) -> String {
    world(sections, json!({"a": action(conditions)}))
}

/// `c0` is `first`, and each other is `next` with the one before for `@`.
fn chain(first: &str, next: &str, last: usize) -> Json {
    let link = |n: usize| match n.checked_sub(1) {
        Some(before) => next.replace('@', &format!("computed.c{before}")).into(),
        None => first.into(),
    };
    json!({"computed": named("c", last + 1, link)})
}

fn names(count: usize) -> Json {
    (0..count).map(|n| format!("name-{n:07}")).collect()
}

fn joined(term: &str, operator: &str, count: usize) -> String {
    vec![term; count].join(operator)
}

#[track_caller]
fn assert_builds(text: &str) {
    if let Err(errors) = compile_without_gates(&WorldSource::from_text(text)) {
        panic!("{errors}");
    }
}

fn refusal(text: &str) -> Diagnostics {
    compile_without_gates(&WorldSource::from_text(text)).map(drop).unwrap_err()
}

#[test]
fn a_constant_that_doubles_is_refused_at_the_size_of_a_bundle() {
    for next in ["[@, @]", "{'a': @, 'b': @}", "[{1: @}, [@]]"] {
        let world =
            |last| with_rules(chain("[1]", next, last), [format!("size(computed.c{last}) > 0")]);
        assert_builds(&world(10));
        assert_says(only(&refusal(&world(40))), "larger than 64 MiB, the limit for a bundle");
    }
}

#[test]
fn a_value_that_doubles_as_the_rule_runs_meets_the_budget_of_a_decision() {
    for (first, next, when) in [
        ("'ab'", "@ + @", "'a'.matches(computed.c40)"),
        ("[1]", "@ + @", "2 in computed.c40"),
        ("[1, 2]", "@.map(x, @)", "computed.c40 == computed.c40"),
        ("[request.org]", "[@, @]", "computed.c40 == computed.c40"),
    ] {
        assert_says(errors(&with_rules(chain(first, next, 40), [when])), "fails the fuel gate");
    }
}

#[test]
fn a_constant_may_be_nested_2000_deep_and_no_deeper() {
    let wrapped = format!("{}@{}", "[".repeat(50), "]".repeat(50));
    let world = |first| with_rules(chain(first, &wrapped, 40), ["size(computed.c40) > 0"]);
    compiled(&world("1"));
    assert_says(only(&refusal(&world("[1]"))), "deeper than the limit of 2000");
}

#[test]
fn deep_maps_in_config_are_compared_once() {
    let deep = (0..70).fold(json!(1), |inner, _| json!({"x": inner}));
    let sections = json!({"config": {"a": deep, "b": deep}});
    assert_builds(&with_rules(sections.clone(), ["size([config.a, config.b]) > 0"]));
    assert_says(only(&refusal(&with_rules(sections, ["config.a"]))), "must be a bool, not map<");
}

#[test]
fn copies_of_a_list_in_one_action_are_refused_at_the_size_of_a_bundle() {
    let world = with_rules(json!({"config": {"l": names(50_000)}}), ["size([config.l]) > 0"; 3000]);
    assert_says(only(&refusal(&world)), "constants are larger than 64 MiB");
}

#[test]
fn actions_that_share_a_list_are_refused_at_the_memory_of_a_world() {
    let sections = json!({"config": {"l": names(50_000)}});
    let actions = named("a", 200, |_| action(["request.org in config.l"]));
    let said = only(&refusal(&world(sections, actions)));
    assert_says(said, "more than 512 MiB of memory to build, the limit for a world");
}

#[test]
fn actions_that_share_a_computed_are_refused_at_the_code_of_a_world() {
    let sections = json!({"computed": {"sum": joined("1", "+", 8000)}});
    let actions = named("a", 200, |_| action(["computed.sum > 0"]));
    assert_says(only(&refusal(&world(sections, actions))), "more than 32 MiB of code");
}

#[test]
fn a_rule_or_a_computed_may_have_384_kib_of_code() {
    let sum = |terms| joined("1", "+", terms) + " > 0";
    assert_builds(&with_rules(json!({}), [sum(8000)]));
    let said = only(&refusal(&with_rules(json!({}), [sum(16_000)])));
    assert_says(said, "this rule compiles to more than 384 KiB");
    let said = only(&refusal(&with_rules(json!({"computed": {"c": sum(16_000)}}), ["computed.c"])));
    assert_says(said, "`computed.c` compiles to more than 384 KiB");
}

#[test]
fn an_action_and_the_computed_may_each_have_a_million_terms() {
    let long = joined("!true", "||", 9000);
    let said = only(&refusal(&with_rules(json!({}), [&long; 60])));
    assert_says(said, "the rules of this action have more than 1000000 terms");
    let computed = json!({"computed": named("c", 60, |_| long.as_str().into())});
    assert_says(only(&refusal(&with_rules(computed, ["true"]))), "more than 1000000 terms");
}

#[test]
fn expressions_that_each_read_a_whole_context_are_refused_at_the_steps_of_a_world() {
    let sections = json!({
        "context": named("f", 5000, |_| "int".into()),
        "computed": named("c", 5000, |_| "context == context".into()),
    });
    assert_says(only(&refusal(&with_rules(sections, ["true"]))), "more than 100 million steps");
}

#[test]
fn an_enum_of_100_000_is_ordinary() {
    let sections = json!({
        "context": {"s": {"type": "string", "enum": names(100_000)}},
        "config": {"l": names(100_001)},
    });
    let rules = (98_000..100_000).map(|n| format!("context.s == 'name-{n:07}'"));
    let world = with_rules(sections, rules.chain(["context.s in config.l".to_owned()]));
    let warnings = warnings_about(&world, "can never match");
    assert!(warnings.len() == 1 && warnings[0].contains("name-0100000"), "{warnings:?}");
}

#[test]
fn a_world_that_is_too_large_for_every_warning_says_so() {
    let text = "x".repeat(4 << 20);
    let sections = json!({"config": {"l": [text, 1]}, "context": {"s": "string"}});
    let world = with_rules(sections, ["has(context.s) || context.s in config.l"; 250]);
    assert_eq!(warnings_about(&world, "too large for every constant").len(), 1);
}

#[test]
fn of_5000_misspelt_fields_1000_are_shown_and_the_first_get_a_guess() {
    let sections = json!({"context": named("field_", 5000, |_| "int".into())});
    let errors =
        refusal(&with_rules(sections, (0..5000).map(|n| format!("context.feild_{n} > 0"))));
    let errors: Vec<_> = errors.iter().collect();
    assert_eq!(errors.len(), 1001);
    assert_says(errors[0], "did you mean `field_0`?");
    assert_says(errors[1000], "there are more errors; only 1000 are shown");
}

#[test]
fn an_expression_shows_100_errors_and_a_message_is_cut_short() {
    let errors = refusal(&with_rules(json!({}), [joined("zz", "+", 16_000)]));
    assert_eq!(errors.len(), 101);
    assert_says(errors, "only the first 100 errors of an expression");
    assert!(refusal(&with_rules(json!({}), ["z".repeat(60_000)])).to_string().len() < 40_000);
}

#[test]
fn a_world_shows_20_000_warnings() {
    let world = with_rules(json!({"config": named("c", 50_000, |_| 1.into())}), ["true"]);
    let warnings = compiled(&world).warnings.clone();
    assert_eq!(warnings.len(), 20_001);
    assert_says(warnings, "there are more warnings; only 20000 are shown");
}

#[test]
fn the_names_of_a_world_may_have_32_mib() {
    let object = json!({"type": "object", "fields": named("f", 50_000, |_| "int".into())});
    let world = with_rules(json!({"context": {"x".repeat(1000): object}}), ["true"]);
    assert_says(only(&refusal(&world)), "longer than 32 MiB in all");
}

#[test]
fn the_files_of_a_world_share_its_limits() {
    let read = |count: usize, text: &str| {
        let names: Vec<_> = (0..count).map(|n| format!("tests/{n}.yaml")).collect();
        let mut files: Vec<_> = names.iter().map(|name| (&**name, text.as_bytes())).collect();
        files.push(("world.yaml", b"{org: o, domain: d, actions: {a: }}"));
        let source = WorldSource::read(folder(&files).path());
        only(&source.and_then(|source| compile_without_gates(&source)).map(drop).unwrap_err())
    };
    let repeated = |item: &str, times| format!("[&a {item}{}]", ",*a".repeat(times));
    let ones = format!("[{}]", joined("1", ",", 1000));
    assert_says(read(3, &repeated(&ones, 1000)), "more than 2 million keys and values");
    assert_says(read(9, &repeated(&"x".repeat(8000), 1000)), "larger than 64 MiB");
    assert_says(read(9, &"#".repeat(8_000_000)), "more than 64 MiB of source");
    assert_says(read(50_000, ""), "more than 50000 files");
}
