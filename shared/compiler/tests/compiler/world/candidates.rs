//! Rules that were proposed from operations, laid over a source.

use writ_compiler::{Candidate, CompileError, CompiledWorld, WorldSource, compile};

use super::{assert_says, compiled, only, with_rules};

const OWN_RULE: &str = "- {id: own, when: context.urgent, outcome: GREEN}\n";
const TESTS: &str =
    "tests: [{name: t, action: ship, context: {urgent: true}, expect: {rule: own}}]";

fn laid(texts: &[&str]) -> Result<CompiledWorld, CompileError> {
    let candidates: Vec<_> = texts.iter().map(|text| Candidate::parse(text).unwrap()).collect();
    compile(&WorldSource::from_text(&(with_rules(OWN_RULE) + TESTS)), &candidates)
}

#[test]
fn a_candidate_joins_its_action_unless_its_id_is_taken() {
    let world = laid(&[
        "{action: ship, id: own, when: 'true', outcome: RED}",
        "action: ship\r\nrule: {id: new, when: context.amount > 5, outcome: RED}\r\n",
        "{action: ship, id: new, when: 'true', outcome: RED}",
    ])
    .unwrap();
    assert_eq!((&world.overlaid[..], &world.superseded[..]), (&[1][..], &[0, 2][..]));
    let written =
        with_rules(&format!("{OWN_RULE}- {{id: new, when: context.amount > 5, outcome: RED}}"));
    assert_eq!(world.hashes(), compiled(&written).hashes());
}

#[test]
fn a_faulty_candidate_is_told_apart_from_one_that_breaks_a_test() {
    let error = laid(&["action: ship\nid: new\nwhen: nope\noutcome: RED"]).unwrap_err();
    let fault = only(&error.diagnostics());
    assert_eq!(
        (error.kind(), &*fault.file, fault.line, fault.column),
        ("compile", "candidate new", 3, 7)
    );

    let error = laid(&["{action: shp, id: new, when: true, outcome: RED}"]).unwrap_err();
    assert_eq!(error.kind(), "compile");
    assert_says(error, "did you mean `ship`?");

    let error = laid(&["{action: ship, id: new, when: true, outcome: RED}"]).unwrap_err();
    assert_eq!(error.kind(), "tests");
    assert_says(error, "got RED by the rule `new`");
}

#[test]
fn a_text_that_is_not_one_rule_and_its_action_does_not_parse() {
    for (text, words) in [
        ("", "needs `action`"),
        ("a\0b: [", "rule_text:1:"),
        ("{id: a, when: true, outcome: RED}", "needs `action`"),
        ("{action: ship, rule: {id: a, when: true}}", "needs `outcome`"),
        ("{action: ship, default: GREEN, rule: {id: a, when: true, outcome: RED}}", "`default`"),
        ("- {action: ship, id: a, when: true, outcome: RED}", "must be a map"),
    ] {
        assert_says(Candidate::parse(text).unwrap_err(), words);
    }
}

#[test]
fn an_exported_candidate_pastes_back_to_the_same_bundle() {
    let text = r#"
action: ship
id: 007
tier: t3
when: "!context.urgent &&\ncontext.note == 'é #1: \\\\'"
outcome: green-skip
reason: "It's: \e[31m #red"
allow: ["a, b", "null"]
forbid: [plain]
outputs: {"n: m": "context.urgent ? 1 : 2", text: '"a"'}
"#;
    let candidate = Candidate::parse(text).unwrap();
    assert_eq!((candidate.action(), candidate.rule_id()), ("ship", "007"));
    let yaml = candidate.to_yaml();
    assert!(yaml.contains("\n  forbid:\n    - plain\n") && !yaml.contains('\u{1b}'), "{yaml}");
    let pasted = compiled(&with_rules(&format!("{OWN_RULE}{yaml}")));
    assert_eq!(pasted.hashes(), laid(&[text]).unwrap().hashes());
}
