//! What is allowed, but likely a mistake.

use super::{assert_says, compiled, warnings_about, with_rules};

/// The warnings for two RED rules, `a` and then `b`.
fn never_wins(a: &str, b: &str) -> Vec<String> {
    let rule = |id, when: &str| {
        format!("- {{id: {id}, outcome: RED, when: '{}'}}\n", when.replace('@', "context."))
    };
    warnings_about(&with_rules(&(rule("a", a) + &rule("b", b))), "can never win")
}

#[test]
fn a_rule_that_an_earlier_one_always_beats_is_named_with_it() {
    let shadowed = [
        ("true", "@urgent"),
        ("@urgent", "( @urgent )"),
        ("@urgent && @amount > 5", "@amount>5 && @urgent"),
        ("@urgent", r#"@note == "x" && @urgent"#),
        (r#"@urgent || @note == "x""#, r#"@note == "x""#),
        (r#"@urgent || @note == "x""#, r#"@note == "x" || @urgent && @amount > 1"#),
        ("@amount > 100", "@amount > 1000.0"),
        ("@amount >= 100", "100 < @amount && @urgent"),
        ("@amount < -1 && @urgent", "@urgent && @amount <= -2"),
    ];
    for (a, b) in shadowed {
        let warnings = never_wins(a, b);
        assert_eq!(warnings.len(), 1, "{a} then {b}: {warnings:?}");
        assert_says(&warnings[0], "world.yaml:11:10: the rule `b` can never win: `a`");
    }
    assert_says(
        &never_wins("false", "@urgent")[0],
        "`a` can never win: its `when` is always false",
    );
}

#[test]
fn a_rule_that_can_win_gets_no_such_warning() {
    let distinct = [
        ("@urgent", "true"),
        ("@urgent", "!@urgent"),
        ("@urgent && @amount > 5", "@urgent"),
        ("@urgent", "@urgent || @amount > 5"),
        ("@amount > 1000", "@amount > 100"),
        ("@amount > 100", "@amount >= 100"),
        ("@amount > 100", "@amount < 1000"),
        ("@amount > 100", "1000 > @amount"),
        (r#"@note == "a b""#, r#"@note == "ab""#),
        ("(@amount + 1.0) * 2.0 > 5", "@amount + 1.0 * 2.0 > 5"),
    ];
    for (a, b) in distinct {
        assert_eq!(never_wins(a, b), [""; 0], "{a} then {b}");
    }
}

#[test]
fn which_rule_outranks_depends_on_the_aggregation() {
    let world = with_rules(
        "- {id: lenient, when: context.urgent, outcome: GREEN}\n\
         - {id: strict, when: context.urgent, outcome: RED}\n\
         - {id: top, when: context.urgent && context.amount > 1, outcome: GREEN, tier: T1}",
    );
    let losers = |world: &str| -> Vec<_> {
        let warnings = warnings_about(world, "can never win");
        warnings.iter().map(|warning| warning.split('`').nth(1).unwrap().to_owned()).collect()
    };
    assert_eq!(losers(&world), ["lenient"]);
    assert_eq!(losers(&(world + "  aggregation: first_match")), ["strict", "top"]);
}

#[test]
fn names_that_no_rule_reads_are_listed_unless_they_are_sensitive() {
    let world = "
org: a
domain: b
config: {used: 1, spare: 2}
context:
  idle: int
  secret: {type: string, sensitive: true}
  vendor: {type: object, fields: {age: int, name: string}}
  whole: {type: object, fields: {x: int, y: int}}
  payer: {type: object, fields: {iban: {type: string, sensitive: true}}}
computed: {young: context.vendor.age < config.used, forgotten: context.idle > 0}
actions:
  c: {rules: [{id: r, when: computed.young, outcome: RED}]}
";
    let warnings = warnings_about(world, "unused");
    let names: Vec<_> = warnings.iter().map(|it| it.split('`').nth(1).unwrap()).collect();
    let expected = [
        "config.spare",
        "context.idle",
        "context.vendor.name",
        "context.whole",
        "computed.forgotten",
    ];
    assert_eq!(names, expected);
}

#[test]
fn a_rule_is_tested_once_it_matches_even_if_it_loses() {
    let world = with_rules(
        "- {id: wins, when: context.urgent, outcome: RED, reason: Too urgent.}\n\
         - {id: loses, when: context.amount > 1, outcome: GREEN}\n\
         - {id: idle, when: context.amount > 9, outcome: YELLOW}",
    ) + "tests: [{name: t, action: ship, context: {urgent: true, amount: 2}, expect: {rule: wins}}]";
    let built = compiled(&world);
    assert_eq!(built.actions[0].untested_rules, ["idle"]);
    assert_eq!(built.actions[0].rules_without_reason, ["loses", "idle"]);
    assert_says(
        warnings_about(&world, "no test triggers").concat(),
        "12:10: no test triggers the rule `idle`",
    );
}

#[test]
fn a_misspelt_attribute_in_a_test_and_a_reason_cut_short_are_pointed_out() {
    let world = with_rules(
        "- id: a\n  when: true\n  outcome: RED\n  reason: See ticket #5\n  tier: T1 #top",
    ) + "  description: Ships. # a comment\n"
        + "tests: [{name: t, action: ship, context: {urgnt: true}, expect: {rule: a}}]";
    assert_says(warnings_about(&world, "not declared").concat(), "did you mean `urgent`?");
    let cut = warnings_about(&world, "cut short");
    assert!(cut.len() == 1 && cut[0].contains("`reason`"), "{cut:?}");
}

#[test]
fn an_accent_that_is_saved_apart_from_its_letter_is_pointed_out() {
    let world =
        |city| with_rules(&format!("- {{id: a, when: context.note == '{city}', outcome: RED}}"));
    assert_says(warnings_about(&world("Ko\u{308}ln"), "accent").concat(), "10:37");
    assert_eq!(warnings_about(&world("Köln"), "accent"), [""; 0]);
}
