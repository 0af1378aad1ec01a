//! Whatever a module does, the pod answers the next request.

use serde_json::json;
use writ_bundle::Bundle;
use writ_proto::v1::DecideRequest;

use super::fixture::{WORLD, open, pinned};
use crate::harness::{System, question};

pub const COSTLY: &str = "org: acme
domain: costly
context: {ids: list<int>}
actions:
  check:
    rules:
      - {id: triples, outcome: RED, when: 'context.ids.all(a, context.ids.all(b, context.ids.all(c, a + b >= c)))'}
";

/// A thousand ids use up the whole budget.
pub fn check(ids: usize) -> DecideRequest {
    question("acme/costly", "check", json!({"ids": vec![1; ids]}))
}

/// What goes beside the memory, the body of `decide`, and the refusal.
const HOSTILE: [(&str, &str, &str); 6] = [
    ("", "(loop (br 0))", "BUDGET_EXCEEDED"),
    ("", "(call $decide (i32.const 0))", "BUDGET_EXCEEDED"),
    ("", "(drop (memory.grow (i32.const 2000000000)))", "MODULE_CORRUPT"),
    (r#"(import "wasi_snapshot_preview1" "proc_exit" (func (param i32)))"#, "", "MODULE_CORRUPT"),
    (
        r#"(import "writ" "report" (func $report (param i32 i32)))"#,
        "(call $report (i32.const 999) (i32.const -1))",
        "MODULE_CORRUPT",
    ),
    ("", "unreachable", "MODULE_CORRUPT"),
];

#[tokio::test]
async fn hostile_modules_and_costly_contexts_are_refused_and_the_next_request_is_answered() {
    let system = System::with_doors(1).await;
    system.release("costly", COSTLY).await;
    let pod = system.pod().started().await;
    let client = system.client_of(&pod);

    let mut bundle = Bundle::decode(&system.bundle(WORLD, "open").await).unwrap();
    for (version, (imports, body, reason)) in (10..).zip(HOSTILE) {
        bundle.wasm = wat::parse_str(format!(
            r#"(module {imports} (memory (export "memory") 4096 (pagesize 1))
                 (func $decide (export "decide") (param i32) {body}))"#
        ))
        .unwrap();
        system.plant(version, &bundle.encode(), &system.approver(), version).await;
        assert_eq!(client.outcome(pinned(version)).await, reason, "{imports}{body}");
        assert_eq!(client.outcome(open(WORLD)).await, "edition-1");
    }

    assert_eq!(client.outcome(check(1000)).await, "BUDGET_EXCEEDED");
    assert_eq!(client.outcome(check(10)).await, "triples");

    #[cfg(target_os = "linux")]
    assert_every_thread_is_confined(pod.pid());
}

/// The tests may be under a filter themselves, which the pod inherits, so it must have more.
#[cfg(target_os = "linux")]
fn assert_every_thread_is_confined(pid: u32) {
    let filters = |task: &std::path::Path| {
        let status = std::fs::read_to_string(task.join("status")).ok()?;
        let count = status.lines().find_map(|line| line.strip_prefix("Seccomp_filters:"));
        Some(count.unwrap().trim().parse::<u32>().unwrap())
    };
    let inherited = filters("/proc/self".as_ref()).unwrap();
    let threads = std::fs::read_dir(format!("/proc/{pid}/task")).unwrap();
    let counts: Vec<u32> = threads.filter_map(|thread| filters(&thread.ok()?.path())).collect();
    assert!(counts.len() > 1 && counts.iter().all(|count| *count > inherited), "{counts:?}");
}
