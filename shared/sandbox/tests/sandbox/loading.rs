//! The first layer: what the sandbox refuses to load.

use serde_json::json;

use crate::fixture::{MEMORY, load};

const DECIDE: &str = r#"(func (export "decide") (param i32))"#;

#[track_caller]
fn assert_refused(fields: &str, cause: &str) {
    let refusal = load(json!({}), fields).unwrap_err().to_string();
    assert!(refusal.contains(cause), "{refusal}");
}

#[test]
fn the_least_module_loads() {
    assert!(load(json!({}), &format!("{MEMORY} {DECIDE}")).unwrap().size() > 1024);
}

#[test]
fn a_module_that_imports_anything_else_is_refused() {
    for (import, cause) in [
        (r#""wasi_snapshot_preview1" "fd_write" (func)"#, "wasi_snapshot_preview1.fd_write"),
        (r#""writ" "now" (func)"#, "writ.now, which is not in the ABI"),
        (r#""env" "report" (func (param i32 i32))"#, "env.report"),
        (r#""writ" "report" (global i32)"#, "not in the ABI"),
        (r#""writ" "report" (func (param f64))"#, "incompatible import type"),
    ] {
        assert_refused(&format!("(import {import}) {MEMORY} {DECIDE}"), cause);
    }
}

#[test]
fn a_module_that_could_keep_anything_between_calls_is_refused() {
    for (extra, cause) in [
        ("(func $early) (start $early)", "start function"),
        ("(global (mut i32) (i32.const 0))", "global"),
        ("(table 1 funcref)", "table"),
        ("(func (drop (memory.grow (i32.const 1))))", "grows or measures its memory"),
        ("(func (drop (memory.size)))", "grows or measures its memory"),
        ("(func (memory.fill (i32.const 0) (i32.const 1) (i32.const 1)))", "bulk memory"),
        ("(func (memory.copy (i32.const 0) (i32.const 1) (i32.const 1)))", "bulk memory"),
        ("(func (i32.atomic.store (i32.const 0) (i32.const 1)))", "threads"),
        ("(memory 1024 (pagesize 1))", "multiple memories"),
    ] {
        assert_refused(&format!("{MEMORY} {DECIDE} {extra}"), cause);
    }
    for store in "i32.store i32.store8 i32.store16 i64.store i64.store8 i64.store16 i64.store32 \
                  f32.store f64.store"
        .split(' ')
    {
        let writes = format!("(func ({store} (i32.const 0) ({}.const 1)))", &store[..3]);
        assert_refused(&format!("{MEMORY} {DECIDE} {writes}"), "writes to its memory");
    }
}

#[test]
fn a_module_whose_memory_is_too_large_or_too_small_is_refused() {
    for (size, cause) in [
        ("1000000000 (pagesize 1)", "over 48 MiB"),
        ("8 (pagesize 1)", "no room for the context"),
        ("1", "pages of one byte"),
    ] {
        assert_refused(&format!(r#"(memory (export "memory") {size}) {DECIDE}"#), cause);
    }
}

#[test]
fn a_module_with_too_large_a_function_is_refused() {
    // After the header: one type, one function, and a body of five million `nop`s.
    let code = format!(r"\0a\c6\96\b1\02\01\c1\96\b1\02\00{}\0b", r"\01".repeat(4_999_999));
    let sections = r"\00asm\01\00\00\00\01\04\01\60\00\00\03\02\01\00";
    assert_refused(&format!(r#"binary "{sections}{code}""#), "functions is over 4 MiB");
}

#[test]
fn a_module_without_the_exports_of_the_abi_is_refused() {
    assert_refused(DECIDE, "exports no memory");
    assert_refused(MEMORY, "exports no decide");
    assert_refused(&format!(r#"{MEMORY} (func (export "decide"))"#), "exports no decide");
}
