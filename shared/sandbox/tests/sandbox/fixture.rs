//! Makes modules from Wasm text, and contexts in both encodings.

use std::sync::LazyLock;

use chrono::DateTime;
use prost::Message;
use prost_types::value::Kind;
use prost_types::{ListValue, Struct};
use serde_json::{Value as Json, json};
use writ_bundle::{Attestation, Bundle, Manifest, VerifiedBundle};
use writ_sandbox::{Input, LoadError, Module, RunError, Sandbox, Verdict};

pub static SANDBOX: LazyLock<Sandbox> = LazyLock::new(|| Sandbox::new().unwrap());

pub const MEMORY: &str = r#"(memory (export "memory") 1024 (pagesize 1))"#;

const IMPORTS: &str = r#"
    (import "writ" "scalar" (func $scalar (param i32 i64) (result i32)))
    (import "writ" "new_list" (func $new_list (param i32) (result i32)))
    (import "writ" "push" (func $push (param i32 i32)))
    (import "writ" "remember" (func $remember (param i32 i32)))
    (import "writ" "report" (func $report (param i32 i32)))
    (func $output (param $cell i32) (local $list i32)
        (call $push (local.tee $list (call $new_list (i32.const 1))) (local.get $cell))
        (call $report (i32.const 0) (local.get $list)))"#;

pub fn load(schema: Json, fields: &str) -> Result<Module, LoadError> {
    SANDBOX.load(VerifiedBundle::built_here(bundle(schema, fields)))
}

/// The action has one `computed`, and one RED rule with one output.
pub fn bundle(schema: Json, fields: &str) -> Bundle {
    let rule =
        json!({"id": "only", "tier": "T2", "when": "", "outcome": "RED", "outputs": {"it": ""}});
    let manifest: Manifest = serde_json::from_value(json!({
        "abi": 1,
        "world": {"org": "acme", "domain": "test"},
        "action": {"name": "act", "default": "GREEN", "aggregation": "first_match", "rules": [rule]},
        "context": schema, "config": {}, "computed": {"kept": ""},
        "sensitive": {}, "sensitive_outputs": {}, "patterns": [], "sites": ["here"],
    }))
    .unwrap();
    let wasm = wat::parse_str(format!("(module {fields})")).unwrap();
    Bundle { attestation: Attestation::of(&manifest, 1), manifest, wasm }
}

/// A module whose `decide` is `body`. It can call the services, and `$output` to match with a cell.
pub fn deciding(schema: Json, fields: &str, body: &str) -> Module {
    let decide = format!(r#"(func $decide (export "decide") (param $explain i32) {body})"#);
    load(schema, &format!("{fields} {IMPORTS} {MEMORY} {decide}")).unwrap()
}

/// A module whose output is the context as it sees it.
pub fn echo(schema: Json) -> Module {
    deciding(schema, "", "(call $output (i32.const 32))")
}

pub fn decide<'m>(module: &'m Module, input: Input<'_>) -> Result<Verdict<'m>, RunError> {
    module.decide(input, DateTime::UNIX_EPOCH, false)
}

pub fn output(verdict: &Verdict<'_>) -> Json {
    assert_eq!(verdict.diagnostics, [""; 0]);
    verdict.outputs_json()["it"].clone()
}

/// The verdict, which must be the same for both encodings.
pub fn decide_both<'m>(module: &'m Module, context: &Json) -> Verdict<'m> {
    let verdict = decide(module, Input::Json(&context.to_string())).unwrap();
    assert_eq!(decide(module, Input::Struct(&wire(context))).unwrap(), verdict);
    verdict
}

pub fn wire(context: &Json) -> Vec<u8> {
    to_struct(context).encode_to_vec()
}

pub fn to_struct(object: &Json) -> Struct {
    let fields = object.as_object().unwrap().iter();
    Struct { fields: fields.map(|(name, value)| (name.clone(), to_value(value))).collect() }
}

fn to_value(json: &Json) -> prost_types::Value {
    let kind = match json {
        Json::Null => Kind::NullValue(0),
        Json::Bool(value) => Kind::BoolValue(*value),
        Json::Number(number) => Kind::NumberValue(number.as_f64().unwrap()),
        Json::String(text) => Kind::StringValue(text.clone()),
        Json::Array(items) => {
            Kind::ListValue(ListValue { values: items.iter().map(to_value).collect() })
        }
        Json::Object(_) => Kind::StructValue(to_struct(json)),
    };
    kind.into()
}
