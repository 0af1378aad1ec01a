//! What a module is counted to hold, what it keeps while idle, and what is too large to load.

use serde_json::json;
use writ_bundle::VerifiedBundle;
use writ_sandbox::{Input, LoadError, Module, load_peak};

use crate::fixture::{MEMORY, SANDBOX, bundle, decide, echo, load, output};

const MIB: usize = 1 << 20;
const DECIDE: &str = r#"(func (export "decide") (param i32))"#;

fn with_constants(bytes: usize) -> Module {
    let memory = format!(r#"(memory (export "memory") {bytes} (pagesize 1))"#);
    load(json!({"text": {"type": "string"}}), &format!("{memory} {DECIDE}")).unwrap()
}

fn with_patterns(patterns: impl Iterator<Item = String>) -> VerifiedBundle {
    let mut bundle = bundle(json!({}), &format!("{MEMORY} {DECIDE}"));
    bundle.manifest.patterns = patterns.collect();
    VerifiedBundle::built_here(bundle)
}

fn send(module: &Module, bytes: usize) {
    decide(module, Input::Json(&json!({"text": "a".repeat(bytes)}).to_string())).unwrap();
}

#[track_caller]
fn assert_refused(outcome: Result<Module, LoadError>, cause: &str) {
    let refusal = outcome.unwrap_err().to_string();
    assert!(refusal.contains(cause), "{refusal}");
}

#[test]
fn a_kept_instance_is_counted_and_a_large_heap_is_given_back() {
    let module = echo(json!({"text": {"type": "string"}}));
    let fresh = module.size();
    send(&module, 50_000);
    assert!(module.size() > fresh + 40_000);
    send(&module, 1_000_000);
    assert_eq!(module.size(), fresh);
    assert_eq!(output(&decide(&module, Input::Json(r#"{"text": "a"}"#)).unwrap())["text"], "a");
}

/// One test, since the modules of a sandbox share the room for such instances.
#[test]
fn an_instance_with_large_constants_outlives_a_large_context_while_there_is_room() {
    let first = with_constants(20 * MIB);
    let fresh = first.size();
    assert!(fresh > 20 * MIB);
    send(&first, 1_000_000);
    let grown = first.size();
    assert!((fresh + 900_000..fresh + MIB).contains(&grown), "{fresh} and {grown}");
    // A new instance would count for less, and a second for more.
    for bytes in [1, 1_000_000, 500_000] {
        send(&first, bytes);
        assert_eq!(first.size(), grown);
    }

    let others = [(); 3].map(|()| with_constants(20 * MIB));
    others.iter().for_each(|module| send(module, 1_000_000));
    assert_eq!(first.size(), fresh);
    assert!(others.iter().all(|module| module.size() == grown));
}

#[test]
fn many_patterns_with_large_classes_load_small() {
    let bundle = with_patterns((0..650).map(|number| format!(r"^\pL{{2,30}} {number}$")));
    let peak = load_peak(&bundle);
    let size = SANDBOX.load(bundle).unwrap().size();
    assert!((4 * MIB..20 * MIB).contains(&size) && size < peak, "{size} and {peak}");
}

#[test]
fn patterns_that_are_too_large_together_are_refused() {
    let large = |number| format!("{}{number}", "a{1000}".repeat(50));
    assert_refused(SANDBOX.load(with_patterns((0..100).map(large))), "take over 64 MiB");
}

#[test]
fn a_pattern_that_would_take_too_long_to_compile_is_refused() {
    let slow = format!("(?i){}", r"\p{any}".repeat(500));
    assert_refused(SANDBOX.load(with_patterns([slow].into_iter())), "too long to compile");
}

#[test]
fn a_choice_among_very_many_words_loads_as_it_did_in_abi_1() {
    let words =
        Vec::from_iter((0..4000).map(|number| format!("{number}-and-a-long-tail-of-letters")));
    assert!(SANDBOX.load(with_patterns([words.join("|")].into_iter())).is_ok());
}

#[test]
fn a_module_that_would_take_too_much_to_load_is_refused_before_it_is_compiled() {
    let branches = format!("(func (block {}))", "(br_if 0 (i32.const 0))".repeat(30_000));
    let code = bundle(json!({}), &format!("{MEMORY} {DECIDE} {branches}"));
    let mut config = bundle(json!({}), &format!("{MEMORY} {DECIDE}"));
    config.manifest.config.insert("all".to_owned(), vec![json!({"a": 1}); 260_000].into());

    let code = VerifiedBundle::built_here(code);
    assert!(load_peak(&code) > 320 * MIB);
    assert_refused(SANDBOX.load(code), "and the limit is 320 MiB");
    assert_refused(SANDBOX.load(VerifiedBundle::built_here(config)), "and the limit is 192 MiB");
}
