//! Past a limit the refusal names it. Below, cost grows with the source and no faster.

use writ_compiler::{WorldSource, compile_without_gates};

use super::{HEAD, assert_says, compiled, errors, folder, only, with_rules};

fn world_of(rules: usize) -> String {
    let rule = |n| format!("  - {{id: r{n}, when: context.amount == {n}.5, outcome: RED}}\n");
    HEAD.to_owned() + &(0..rules).map(rule).collect::<String>()
}

#[test]
fn a_file_may_have_8_mib_and_no_more() {
    let mut text = world_of(1) + "#";
    text += &"x".repeat((8 << 20) - text.len());
    let source = WorldSource::read(folder(&[("world.yaml", text.as_bytes())]).path()).unwrap();
    assert_eq!(compile_without_gates(&source).unwrap().len(), 1);

    let larger = folder(&[("world.yaml", (text + "x").as_bytes())]);
    assert_says(WorldSource::read(larger.path()).unwrap_err(), "larger than 8 MiB");
}

#[test]
fn an_alias_bomb_is_refused_before_it_is_expanded() {
    for (first, next) in
        [("[a]", "[@, @, @, @]"), ("{a: 1}", "{<<: [@, @, @, @]}"), ("''", "[@,@]")]
    {
        let level =
            |n: usize| format!("  l{n}: &l{n} {}\n", next.replace('@', &format!("*l{}", n - 1)));
        let bomb =
            format!("config:\n  l0: &l0 {first}\n{}", (1..30).map(level).collect::<String>());
        assert_says(only(&errors(&bomb)), "aliases expanded the file is larger than 8 MiB");
    }
}

#[test]
fn deep_nesting_is_refused_however_it_is_written() {
    let chained = (1..500).map(|n| format!("l{n}: &l{n} [*l{}]\n", n - 1)).collect::<String>();
    for text in ["[".repeat(100_000), "- ".repeat(100_000), format!("l0: &l0 []\n{chained}")] {
        assert_says(only(&errors(&text)), "nested deeper than 80 levels");
    }
    let schema = |depth| {
        let inner = (1..depth)
            .fold("int".to_owned(), |inner, _| format!("{{type: object, fields: {{a: {inner}}}}}"));
        format!("{{org: a, domain: b, actions: {{c: }}, context: {{a: {inner}}}}}")
    };
    compiled(&schema(32));
    assert_says(only(&errors(&schema(33))), "deeper than 32, the limit for a context");
}

#[test]
fn an_action_may_have_10_000_rules_and_its_bundle_grows_in_step() {
    let size = |rules| {
        compile_without_gates(&WorldSource::from_text(&world_of(rules))).unwrap()[0].encode().len()
    };
    let (thousand, ten_thousand) = (size(1_000), size(10_000));
    assert!(ten_thousand < 11 * thousand, "{thousand} and {ten_thousand} bytes");
    assert_says(only(&errors(&world_of(10_001))), "has 10001 rules; the limit is 10,000");
}

#[test]
fn an_expression_past_its_limits_is_refused_and_a_flat_chain_is_ordinary() {
    let world = |when: String| with_rules(&format!("- {{id: a, outcome: RED, when: '{when}'}}"));
    assert_says(
        only(&errors(&world(format!("context.note == \"{}\"", "x".repeat(64 << 10))))),
        "64 KiB",
    );
    assert_says(only(&errors(&world(format!("{}true{}", "(".repeat(65), ")".repeat(65))))), "64");

    let chain: Vec<_> = (1..=1000).map(|n| format!("context.amount == {n}.0")).collect();
    let test = "tests: [{name: t, action: ship, context: {amount: 1000}, expect: {rule: a}}]";
    assert!(compiled(&(world(chain.join(" || ")) + test)).tests[0].passed);
}

#[test]
fn a_long_config_list_is_not_scanned() {
    let fuel = |length: usize| {
        let names: Vec<_> = (0..length).map(|n| format!("name{n:05}")).collect();
        let test = |note: &str, status| {
            format!(
                "- {{name: t, action: ship, context: {{note: {note}}}, expect: {{status: {status}}}}}\n"
            )
        };
        let world = with_rules("- {id: a, when: context.note in config.names, outcome: RED}")
            + &format!("config: {{names: {names:?}}}\ntests:\n")
            + &test(&names[length - 1], "RED")
            + &test("name99999", "YELLOW");
        compiled(&world).tests.iter().map(|test| test.fuel).max().unwrap()
    };
    let (hundred, ten_thousand) = (fuel(100), fuel(10_000));
    assert!(ten_thousand < 3 * hundred, "{hundred} and {ten_thousand} fuel");
}
