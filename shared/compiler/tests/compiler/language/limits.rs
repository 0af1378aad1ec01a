//! The limits on an expression, and that no text within or beyond them brings the compiler down.

use proptest::prelude::*;
use serde_json::json;
use writ_bundle::Status;

use super::fixture::{World, decide, giving, payment, red};

fn world() -> World {
    World::new(json!({"n": {"type": "int"}}))
}

fn refusal(world: &World, text: &str) -> String {
    world.build(vec![red(text)]).unwrap_err().remove(0).message
}

#[test]
fn an_expression_may_have_64_kib_and_no_more() {
    let longest = format!("true{}", " ".repeat((64 << 10) - 4));
    assert!(world().build(vec![red(&longest)]).is_ok());
    assert!(refusal(&world(), &(longest + " ")).ends_with("the limit is 64 KiB"));
}

#[test]
fn brackets_may_be_64_deep_and_no_deeper() {
    // Every level of precedence stands between each bracket and the next.
    let level =
        |inner: String, _| format!("false || true && 1 == 0 + 1 * --[{inner}].size() ? 1 : 0");
    let deepest = (0..64).fold("1".to_owned(), level);
    let module = world().load(vec![giving(red("true"), &deepest)]);
    assert_eq!(decide(&module, &json!({})).outputs_json()["it"], 1);
    for too_deep in [format!("({deepest})"), "(".repeat(60_000), "f([{".repeat(10_000)] {
        assert!(refusal(&world(), &too_deep).ends_with("the limit of 64"));
    }
}

#[test]
fn a_flat_chain_of_a_thousand_is_ordinary() {
    let chain = |link: fn(usize) -> String| (0..1000).map(link).collect::<String>();
    let chains = [
        chain(|n| format!("context.n == {n} || ")) + "false",
        chain(|n| format!("context.n == {n} ? {n} == 999 : ")) + "false",
        chain(|_| "1.0 + ".to_owned()) + "0.0 == context.n + 1",
    ];
    for when in chains {
        let module = world().load(vec![red(&when)]);
        assert_eq!(decide(&module, &json!({"n": 999})).status, Status::Red);
        assert_eq!(decide(&module, &json!({"n": 1000})).status, Status::Green);
    }
}

#[test]
fn a_very_long_chain_of_each_kind_overflows_no_stack() {
    for (start, link, end) in [
        ("", "!", "true"),
        ("", "-", "1 > 0"),
        ("", "1+", "1 > 0"),
        ("true", "==true", ""),
        ("dyn(1)", ".a", ""),
        ("dyn(1)", "[0]", ""),
        ("''", ".trim()", " == ''"),
        ("[1]", ".map(x,[x])", " == []"),
    ] {
        let text = format!("{start}{}{end}", link.repeat(32_000 / link.len()));
        match link {
            // Each of these links can fail, and has code of its own for that.
            "1+" | ".a" => assert!(refusal(&world(), &text).contains("more than 384 KiB of code")),
            _ => assert!(world().build(vec![red(&text)]).is_ok(), "{link}"),
        }
    }
}

#[test]
fn computed_may_use_each_other_a_thousand_deep_and_no_deeper() {
    let mut world = world();
    world.computed = (1..1000).map(|n| (format!("c{n}"), format!("computed.c{}", n + 1))).collect();
    world.computed["c1000"] = "context.n == 1".into();
    assert_eq!(decide(&world.load(vec![red("computed.c1")]), &json!({"n": 1})).status, Status::Red);
    world.computed["c0"] = "computed.c1".into();
    assert_eq!(refusal(&world, "true"), "`computed` use each other over 1000 deep");
}

const WORDS: &str = r#"context config computed request . . . . amount method tags lines vendor labels
    note limits mixed party time x x ( ( ) ) [ ] { } , , : ? ! - + * / % == < >= && || in true null 1
    0x 1u 1.5 1e .5 "a" 'é' b"\xff" r'\' """ "\u12" ` `a` // has size dyn int string type map filter
    exists matches format math greatest strings google protobuf Duration é \ ="#;

/// Text that is mostly well formed, and mostly ill typed.
fn any_expression() -> impl Strategy<Value = String> {
    let pick = |words: &'static str| prop::sample::select(words.split(' ').collect::<Vec<_>>());
    let leaf = pick(
        "1 2u 1.5 'a' b'a' true null [] {} x int context config context.amount context.tags \
         context.lines context.vendor context.labels context.note context.bank config.mixed \
         config.tiers config.limits computed.party request.time duration('1s')",
    );
    let form = pick(
        "(@+#) (@-#) (@*#) (@%#) (@==#) (@<#) (@||#) (@\tin\t#) (true?@:#) [@,#] {@:#} {'a':@} (@)[#] \
         (@).sku (@).a !(@) -(@) has((@).country) dyn(@) dyn(@) dyn(@) size(@) type(@) string(@) int(@) \
         (@).map(x,#) (@).filter(x,#) (@).all(x,#) (@).matches(#) (@).join() '%s'.format([@]) \
         (@).getHours(#) math.least(@,#) math.abs(@)",
    );
    leaf.prop_map(str::to_owned).prop_recursive(3, 12, 2, move |inner| {
        (form.clone(), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('@', &a).replace('#', &b))
    })
}

#[test]
fn no_text_makes_the_parser_or_the_checker_panic() {
    let words = prop::sample::select(WORDS.split_whitespace().collect::<Vec<_>>());
    let soup = prop::collection::vec(words, 0..12).prop_map(|words| words.concat());
    let world = World::payments();
    proptest!(ProptestConfig::with_cases(40), |(texts in prop::collection::vec(prop_oneof![".*", soup], 100))| {
        let rules = texts.iter().map(|text| red(text)).collect();
        prop_assert!(!world.build(rules).unwrap_err().is_empty());
    });
}

#[test]
fn whatever_the_checker_accepts_runs_without_breaking_the_abi() {
    let world = World::payments();
    proptest!(ProptestConfig::with_cases(6), |(texts in prop::collection::vec(any_expression(), 150))| {
        let mut accepted = Vec::new();
        for text in &texts {
            let rule = giving(red("true"), text);
            match world.build(vec![rule.clone()]) {
                Ok(_) => accepted.push(rule),
                Err(problems) => prop_assert!(problems.iter().all(|it| text.get(it.span.clone()).is_some())),
            }
        }
        prop_assert!(decide(&world.load(accepted), &payment()).missing.is_empty());
    });
}
