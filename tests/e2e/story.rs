//! A rule file becomes an answer, through all four daemons.

use std::fs;

use serde_json::json;

use crate::harness::{Cli, Dev, repository};

const PAYMENT: &str = r#"{"amount": 8000, "vendor": {"country": "NO", "age_days": 3}}"#;

/// Asks both pods, which must agree, for the status, rule, version and activation.
async fn ask(dev: &Dev, more: &[&str]) -> serde_json::Value {
    let args = [&["decide", "acme/payments", "release", "--context", PAYMENT], more].concat();
    let mut answers = Vec::new();
    for pod in ["api-pod-0", "api-pod-1"] {
        let decision = dev.asking(pod).json(&args).await;
        let of = |field: &str| decision["metadata"][field].clone();
        let status = &decision["status"];
        answers.push(json!([status, of("rule_id"), of("world_model_version"), of("activation")]));
    }
    assert_eq!(answers[0], answers[1]);
    answers.remove(0)
}

#[tokio::test]
async fn a_world_is_published_changed_activated_pinned_and_rolled_back() {
    let cli = Cli::new();
    let source = fs::read_to_string(repository("examples/payments/world.yaml")).unwrap();
    cli.write("payments/world.yaml", &source);
    let dev = Dev::start(&cli, &[]).await;

    let first = cli.json(&["publish", "payments", "--approve", "--activate", "--wait"]).await;
    assert_eq!((&first["version"], &first["changed"]), (&json!(1), &json!(true)));
    assert_eq!(ask(&dev, &[]).await, json!(["GREEN", "", 1, 1]));

    cli.write("elsewhere/copy/world.yaml", &source);
    let again = cli.json(&["publish", "elsewhere/copy"]).await;
    assert_eq!((&again["version"], &again["changed"]), (&json!(1), &json!(false)));
    assert_eq!(again["actions"], first["actions"]);

    cli.write("payments/world.yaml", source.replace("context.amount >", "context.amuont >"));
    let fault = cli.json_with_exit(1, &["publish", "payments"]).await;
    assert!(fault["diagnostics"][0]["message"].as_str().unwrap().contains("amuont"), "{fault}");

    cli.write("payments/world.yaml", source.replace("wire_limit: 10000.0", "wire_limit: 5000.0"));
    let second = cli.json(&["publish", "payments"]).await;
    assert_eq!(second["version"], 2);
    assert_ne!(second["actions"]["release"], first["actions"]["release"]);
    assert_eq!(second["actions"]["refund"], first["actions"]["refund"]);

    let early = cli.run(&["activate", "acme/payments", "2"]).await;
    assert!(early.code == 1 && early.stderr.contains("writ approve acme/payments 2"), "{early:?}");
    cli.json(&["approve", "acme/payments", "2"]).await;
    assert_eq!(ask(&dev, &[]).await, json!(["GREEN", "", 1, 1]));

    assert_eq!(cli.json(&["activate", "acme/payments", "2", "--wait"]).await["pods"], 2);
    assert_eq!(ask(&dev, &[]).await, json!(["YELLOW", "second-approver", 2, 2]));
    assert_eq!(ask(&dev, &["--version", "1"]).await, json!(["GREEN", "", 1, 0]));

    cli.json(&["rollback", "acme/payments", "--wait"]).await;
    assert_eq!(ask(&dev, &[]).await, json!(["GREEN", "", 1, 3]));
}
