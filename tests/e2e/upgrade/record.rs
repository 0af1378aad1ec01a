//! Makes the dump of a release: three versions, their approvals, a log, and unfinished events.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use writ_testkit::postgres_program;

use super::{Answered, DUMP, FACTS, Facts, WORLD};
use crate::harness::{Client, Run, System, repository};

/// The example, with a limit that its own tests still pass.
pub fn source(thousands: u64) -> String {
    let example = fs::read_to_string(repository("examples/payments/world.yaml")).unwrap();
    example.replace("wire_limit: 10000.0", &format!("wire_limit: {thousands}000.0"))
}

fn questions() -> [(u64, &'static str, Value); 5] {
    let payment = |country| json!({"amount": 15000, "vendor": {"country": country, "age_days": 3}});
    [
        (1, "release", payment("NO")),
        (2, "release", payment("NO")),
        (2, "release", payment("KP")),
        (2, "release", json!({"amount": 5, "iban": "not for the log"})),
        (2, "refund", json!({"amount": 0, "method": "card"})),
    ]
}

pub async fn record(folder: &Path) {
    let mut system = System::start().await;
    system.release("payments", &source(10)).await;
    system.release("payments", &source(20)).await;
    system.cli.write("payments/world.yaml", source(5));
    system.cli.json(&["publish", "payments", "--approve"]).await;
    system.cli.json(&["revoke", WORLD, "3", "--reason", "Too strict.", "--wait"]).await;
    system.cli.json(&["memory", "add", WORLD, "A note."]).await;

    let mut pod = system.pod().with("pod-name", "old-pod").started().await;
    let client = Client::new(pod.grpc, &system.api_key);
    let mut answers = Vec::new();
    for (version, action, context) in questions() {
        let asked = Answered { version, action: action.into(), context, decision: Value::Null };
        let decision = json!(client.decide(asked.request()).await.unwrap());
        answers.push(Answered { decision, ..asked });
    }
    assert!(pod.stop().await.success());
    let anchor = system.cli.json(&["audit", "anchor"]).await;

    system.relay.stop().await;
    system.projector.stop().await;
    system.cli.json(&["rollback", WORLD]).await;

    let mut pg_dump = postgres_program("pg_dump");
    pg_dump.args(["--no-owner", "--dbname", &system.db.url()]);
    let dumped = Run::of(pg_dump, b"").await;
    assert_eq!(dumped.code, 0, "{}", dumped.stderr);

    let facts = Facts { public_key: system.public_key, api_key: system.api_key, anchor, answers };
    fs::create_dir_all(folder).unwrap();
    fs::write(folder.join(DUMP), zstd::encode_all(dumped.stdout.as_bytes(), 9).unwrap()).unwrap();
    fs::write(folder.join(FACTS), serde_json::to_string_pretty(&facts).unwrap() + "\n").unwrap();
}
