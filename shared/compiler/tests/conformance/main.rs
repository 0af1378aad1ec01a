//! Runs CEL's conformance cases through the compiler and the sandbox. `WRIT_CEL_CASES` names a file
//! with one case on each line: its `file`, `name`, `expr`, and either `value` or `"error": true`.

use std::thread;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::DateTime;
use serde::Deserialize;
use serde_json::{Value as Json, json};
use writ_bundle::Value;
use writ_compiler::evaluate;

#[derive(Deserialize)]
struct Case {
    file: String,
    name: String,
    expr: String,
    value: Option<Json>,
}

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Passed,
    Unsupported,
    Wrong,
}

#[test]
fn no_case_gives_a_wrong_value_and_nine_in_ten_pass() {
    let path = std::env::var("WRIT_CEL_CASES").expect("set WRIT_CEL_CASES to the file of cases");
    let text = std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{path}: {error}"));
    let cases: Vec<Case> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!cases.is_empty(), "{path} has no cases");

    let share = cases.len().div_ceil(thread::available_parallelism().unwrap().get());
    let outcomes: Vec<Outcome> = thread::scope(|scope| {
        let spawn = |cases| scope.spawn(move || run_all(cases));
        let threads: Vec<_> = cases.chunks(share).map(spawn).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    let count = |wanted| outcomes.iter().filter(|outcome| **outcome == wanted).count();
    let [passed, unsupported, wrong] =
        [Outcome::Passed, Outcome::Unsupported, Outcome::Wrong].map(count);
    println!("{} cases: {passed} passed, {unsupported} unsupported, {wrong} wrong", cases.len());
    assert_eq!(wrong, 0);
    assert!(passed * 10 >= cases.len() * 9);
}

fn run_all(cases: &[Case]) -> Vec<Outcome> {
    cases.iter().map(run).collect()
}

fn run(case: &Case) -> Outcome {
    let result = evaluate(&case.expr, DateTime::UNIX_EPOCH);
    let outcome = match (&result, &case.value) {
        (Ok(value), Some(expected)) if canonical(&typed(value)) == canonical(expected) => {
            return Outcome::Passed;
        }
        (Err(error), None) if error.kind() == "runtime" => return Outcome::Passed,
        (Err(error), _) if error.kind() == "unsupported" => Outcome::Unsupported,
        _ => Outcome::Wrong,
    };
    println!("{}/{}: {}\n  gave {result:?}, not {:?}", case.file, case.name, case.expr, case.value);
    outcome
}

/// As the cases write a value.
fn typed(value: &Value) -> Json {
    match value {
        Value::Int(int) => json!({"int": int.to_string()}),
        Value::Uint(uint) => json!({"uint": uint.to_string()}),
        Value::Null => json!({"null": null}),
        Value::Bytes(bytes) => json!({"bytes": STANDARD.encode(bytes)}),
        Value::List(items) => json!({"list": items.iter().map(typed).collect::<Json>()}),
        Value::Map(entries) => {
            json!({"map": entries.iter().map(|(k, v)| json!([typed(k), typed(v)])).collect::<Json>()})
        }
        other => json!({other.type_name(): other.to_json()}),
    }
}

/// As text, so that -0.0 is not 0.0, and with the entries of every map in one order.
fn canonical(value: &Json) -> String {
    match (value["list"].as_array(), value["map"].as_array()) {
        (Some(items), _) => format!("{:?}", items.iter().map(canonical).collect::<Vec<_>>()),
        (_, Some(entries)) => {
            let mut entries: Vec<_> =
                entries.iter().map(|entry| (canonical(&entry[0]), canonical(&entry[1]))).collect();
            entries.sort();
            format!("map{entries:?}")
        }
        _ => value.to_string(),
    }
}
