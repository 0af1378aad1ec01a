//! The second layer: budgets on a call, and what comes of a module that returns nonsense.

use chrono::DateTime;
use proptest::prelude::*;
use serde_json::json;
use writ_bundle::Status;
use writ_bundle::abi::Function;
use writ_sandbox::{Budget, Input, RunError};

use crate::fixture::{decide, decide_both, deciding, echo, output};

/// The error that `body` brings about. The same module must then answer the next request.
#[track_caller]
fn error_of(body: &str) -> RunError {
    let module = deciding(json!({}), "", &format!("(if (local.get $explain) (then {body}))"));
    let error = module.decide(Input::Json("{}"), DateTime::UNIX_EPOCH, true).unwrap_err();
    assert_eq!(decide(&module, Input::Json("{}")).unwrap().status, Status::Green);
    error
}

#[test]
fn a_module_that_loops_for_ever_runs_out_of_fuel() {
    assert_eq!(error_of("(loop (br 0))"), Budget::Fuel.into());
}

#[test]
fn a_module_that_recurses_for_ever_runs_out_of_stack() {
    assert_eq!(error_of("(call $decide (i32.const 1))"), Budget::Stack.into());
}

#[test]
fn a_module_that_has_the_host_grow_its_memory_runs_out_of_memory() {
    let grow = "(loop (drop (call $new_list (i32.const 100000))) (br 0))";
    assert_eq!(error_of(grow), Budget::Memory.into());
    assert_eq!(error_of("(drop (call $new_list (i32.const -1)))"), Budget::Fuel.into());
}

#[test]
fn a_module_that_returns_nonsense_gets_no_verdict() {
    for nonsense in [
        "unreachable",
        "(drop (i32.load (i32.const -4)))",
        "(call $report (i32.const 1) (i32.const 0))",
        "(loop (call $report (i32.const 0) (i32.const -1)) (br 0))",
        "(call $report (i32.const 0) (i32.const -99))",
        "(call $report (i32.const 0) (i32.const -257))",
        "(call $report (i32.const 0) (i32.const 0))",
        "(call $report (i32.const 0) (i32.const 999999))",
        "(call $report (i32.const 0) (call $new_list (i32.const 0)))",
        "(call $output (i32.const 0))",
        "(call $push (i32.const 32) (i32.const 16))",
        "(call $push (call $new_list (i32.const 0)) (i32.const 16))",
        "(call $remember (i32.const 1) (i32.const 1))",
        "(drop (call $scalar (i32.const 10) (i64.const 1)))",
    ] {
        assert!(matches!(error_of(nonsense), RunError::Misbehaved(_)), "{nonsense}");
    }
}

#[test]
fn an_output_that_contains_itself_is_refused() {
    // A list of one item, which is the cell itself.
    let cycle = r#"(data (i32.const 512) "\1a\00\00\00\00\02\00\00")"#;
    let module = deciding(json!({}), cycle, "(call $output (i32.const 512))");
    assert_eq!(decide(&module, Input::Json("{}")), Err(Budget::Outputs.into()));
}

#[test]
fn nothing_from_one_call_is_visible_to_the_next() {
    // It outputs a sum of all its memory, having first left what traces it can.
    let spy = deciding(
        json!({"secret": {"type": {"list": "string"}, "optional": true}}),
        "",
        "(local $at i32) (local $sum i64)
        (loop
            (local.set $sum (i64.add (i64.rotl (local.get $sum) (i64.const 1)) (i64.load (local.get $at))))
            (br_if 0 (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 8))) (i32.const 2048))))
        (call $remember (i32.const 0) (i32.wrap_i64 (local.get $sum)))
        (call $output (call $scalar (i32.const 3) (local.get $sum)))",
    );
    let sum = |context| decide(&spy, Input::Json(context)).map(|verdict| verdict.outputs);
    let fresh = sum("{}");
    for earlier in [
        r#"{"secret": ["a string that goes on the heap"]}"#,
        r#"{"secret": ["a string that goes on the heap", 7]}"#,
        r#"{"secret": ["a string that goes on the heap", "#,
    ] {
        assert_ne!(sum(earlier), fresh);
        assert_eq!(sum("{}"), fresh, "after {earlier}");
    }
}

#[test]
fn threads_that_share_a_module_each_get_their_own_answer() {
    let module = echo(json!({"text": {"type": "string"}}));
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let module = &module;
            scope.spawn(move || {
                for round in 0..100 {
                    let context = json!({"text": format!("{thread}").repeat(round * round * 10)});
                    assert_eq!(output(&decide_both(module, &context)), context);
                }
            });
        }
    });
}

#[test]
fn no_addresses_make_a_host_function_panic() {
    let schema = json!({
        "a": {"type": {"list": "int"}},
        "b": {"type": {"map": "string"}},
        "c": {"type": "string"},
        "d": {"type": "int"},
    });
    // The module calls function number `d` with the items of `a` as its addresses.
    let item = |index| format!("(i32.load offset={} (i32.load (i32.const 52)))", 8 + 16 * index);
    let arguments: String = (0..Function::ARITY).map(item).collect();
    let (mut imports, mut calls) = (String::new(), String::new());
    for (number, function) in Function::ALL.iter().enumerate() {
        let (name, signature) = (function.name(), "(param i32 i32 i32 i32) (result i32)");
        imports += &format!(r#"(import "writ" "{name}" (func {signature}))"#);
        let is_chosen = format!("(i32.eq (i32.load (i32.const 104)) (i32.const {number}))");
        calls += &format!("(if {is_chosen} (then (drop (call {number} {arguments}))))");
    }
    let module = deciding(schema, &imports, &calls);
    let address = prop_oneof![(0..7_u32).prop_map(|cell| cell * 16), 1024..1200_u32, any::<u32>()];
    let calls = (0..Function::ALL.len(), prop::array::uniform4(address));
    proptest!(ProptestConfig::with_cases(3000), |((function, addresses) in calls)| {
        let context = json!({"a": addresses, "b": {"k": "é, and then more"}, "c": "%s", "d": function});
        let outcome = decide(&module, Input::Json(&context.to_string()));
        prop_assert!(!matches!(outcome, Err(RunError::Context(_))));
    });
}
