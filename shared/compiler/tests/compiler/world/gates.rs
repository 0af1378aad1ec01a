//! A world is published only if its tests pass in the sandbox and it stays within its budget.

use writ_compiler::{Build, CompileError, REVISION, WorldSource, compile, compile_without_gates};

use super::{assert_says, compiled, only};

const WORLD: &str = r#"
org: acme
domain: shop
context:
  n: int
  card: {type: string, default: "4111", sensitive: true}
actions:
  ship:
    default: GREEN
    rules:
      - id: many
        when: 100 / context.n < 10
        outcome: RED
        outputs: {over: context.n - 10, half: double(context.n) / 2.0, tags: '["a"]', card: context.card}
      - id: new-year
        when: request.time == timestamp("2026-01-01T00:00:00Z") && context.n == 1
        outcome: GREEN_SKIP
tests:
"#;

fn with_test(rest: &str) -> String {
    format!("{WORLD}  - {{name: t, action: ship, {rest}}}")
}

fn failed(text: &str) -> (&'static str, Box<Build>) {
    let error = compile(&WorldSource::from_text(text), &[]).expect_err(text);
    match (error.kind(), error) {
        (kind, CompileError::GatesFailed(build)) => (kind, build),
        (_, CompileError::Invalid(errors)) => panic!("{errors}"),
    }
}

#[test]
fn a_test_passes_when_all_that_it_expects_holds() {
    for rest in [
        "context: {n: 20}, expect: {status: RED, rule: many, missing: []}",
        "context: {n: 20}, expect: {outputs: {over: 10.0, half: 10, tags: [a]}}",
        "context: {n: 2}, expect: {rule: null, outputs: {}}",
        "context: {n: '2'}, expect: {status: YELLOW, missing: [n]}",
        "context: {n: 0}, expect: {status: YELLOW, rule: many}",
        "context: {n: 1}, expect: {rule: new-year}",
        "context: {n: 1}, time: 2026-01-01T01:00:00+01:00, expect: {rule: new-year}",
        "context: {n: 1}, time: 2026-01-01T01:00:00Z, expect: {status: GREEN}",
    ] {
        let world = compiled(&with_test(rest));
        let gates: Vec<_> =
            world.actions[0].gates.iter().map(|it| (&*it.name, it.passed)).collect();
        assert_eq!(gates, ["types", "size", "tests", "fuel"].map(|name| (name, true)));
        assert!(world.tests[0].passed);
    }
}

#[test]
fn a_failed_test_shows_expected_actual_and_the_deciding_rule() {
    let cases = [
        ("{n: 20}, expect: {status: GREEN}", "expected GREEN; got RED by the rule `many`"),
        ("{n: 2}, expect: {status: RED, rule: many}", "got GREEN by the action's default"),
        ("{n: 20}, expect: {rule: null}", "expected an answer by no rule; got RED"),
        ("{n: 20}, expect: {rule: mny}", "did you mean `many`?"),
        ("{}, expect: {status: GREEN}", "got YELLOW, with missing [n]"),
        ("{n: 2}, expect: {missing: [n]}", "default, with missing []"),
        ("{n: 20}, expect: {outputs: {over: 11}}", "{over: 11}; got RED"),
        ("{n: 20}, expect: {outputs: {over: '10'}}", "over: 10"),
        ("{n: 20}, expect: {outputs: {tags: [a, b]}}", r#"tags: ["a"]"#),
        ("{n: 20}, expect: {outputs: {absent: 1}}", "{absent: 1}"),
        ("{n: 20}, expect: {outputs: {}}", "card: (sensitive)"),
        ("{n: 0}, expect: {status: RED}", "by zero"),
        (
            "{n: 1}, expect: {status: RED}",
            "sets no `time`, so request.time is 2026-01-01T00:00:00Z",
        ),
    ];
    for (rest, words) in cases {
        let text = with_test(&format!("context: {rest}"));
        let (kind, build) = failed(&text);
        let failure = only(&build.failures);
        assert_eq!((kind, failure.line, build.tests[0].passed), ("tests", 19, false));
        assert!(!failure.to_string().contains("4111"), "{failure}");
        assert_says(failure, words);
        assert!(compile_without_gates(&WorldSource::from_text(&text)).is_ok());
    }
}

#[test]
fn an_action_that_cannot_answer_within_its_fuel_fails_with_a_test_or_without() {
    let world = format!(
        "org: a\ndomain: b\nconfig: {{ns: {:?}}}\ncontext: {{n: {{type: int, min: 1}}}}\n\
         actions:\n  c:\n    rules:\n      - id: d\n        outcome: RED\n        when: \
         config.ns.all(x, config.ns.all(y, config.ns.all(z, x + y + z + context.n > 0)))\n",
        Vec::from_iter(0..2000),
    );
    let test = "tests: [{name: t, action: c, context: {n: 1}, expect: {status: RED}}]";
    for (text, expected_kind) in [(world.clone(), "gate"), (world + test, "tests")] {
        let (kind, build) = failed(&text);
        let fuel = build.actions[0].gates.iter().find(|gate| gate.name == "fuel").unwrap();
        assert_eq!((kind, fuel.passed), (expected_kind, false));
        assert_says(only(&build.failures), "fuel");
    }
}

#[test]
fn an_action_that_a_pod_would_refuse_for_its_memory_fails_the_size_gate() {
    let chain = vec!["1/n>0"; 4000].join("||");
    let (kind, build) = failed(&format!(
        "{{org: a, domain: b, context: {{ns: list<int>}}, actions: {{c: {{rules: \
         [{{id: d, when: 'context.ns.all(n, {chain})', outcome: RED}}]}}}}}}"
    ));
    let size = build.actions[0].gates.iter().find(|gate| gate.name == "size").unwrap();
    assert_eq!((kind, size.passed), ("gate", false));
    assert_says(only(&build.failures), "of memory, and the limit is 320 MiB");
}

#[test]
fn an_action_keeps_its_hash_when_only_what_it_does_not_use_changes() {
    let world = |limit, description| {
        compiled(&format!(
            "{{org: a, domain: b, description: {description}, config: {{limit: {limit}}}, \
             context: {{n: int}}, actions: {{
               uses: {{rules: [{{id: r, when: context.n > config.limit, outcome: RED}}]}},
               ignores: {{rules: [{{id: r, when: context.n > 1, outcome: RED}}]}}}}}}"
        ))
        .hashes()
    };
    let (before, after) = (world(5, "old"), world(6, "new"));
    assert_ne!(before["uses"], after["uses"]);
    assert_eq!(before["ignores"], after["ignores"]);
}

#[test]
fn the_compilers_revision_names_the_generator_that_bundles_attest() {
    let generator = compiled(WORLD).actions[0].bundle.attestation.generator;
    assert!(REVISION.ends_with(&format!("+gen{generator}")), "{REVISION}");
}
