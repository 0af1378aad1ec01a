//! `writ eval`.

use serde_json::json;

use crate::harness::{Cli, repository};

const CONTEXT: &str = r#"{"amount": 25000, "vendor": {"country": "NO", "age_days": 3}}"#;

fn example(name: &str) -> String {
    repository("examples").join(name).display().to_string()
}

#[tokio::test]
async fn eval_answers_as_a_pod_does_from_the_bundle_that_check_names() {
    let (cli, payments) = (Cli::new(), example("payments"));
    let decision =
        cli.json(&["eval", &payments, "release", "--context", CONTEXT, "--explain"]).await;
    assert_eq!(decision["status"], "YELLOW");
    let work_frame = json!({
        "allowed_actions": ["request_approval"],
        "forbidden_actions": ["split_payment", "release"],
        "missing_attributes": [],
        "outputs": {"approvals_needed": 2},
    });
    assert_eq!(decision["work_frame"], work_frame);
    let trace = decision["trace"].as_array().unwrap().iter();
    let trace: Vec<_> = trace.map(|rule| json!([rule["rule_id"], rule["matched"]])).collect();
    assert_eq!(trace, [json!(["embargo", false]), json!(["second-approver", true])]);
    let checked = cli.json(&["check", &payments]).await;
    assert_eq!(decision["metadata"]["content_hash"], checked["actions"]["release"]);

    let misspelt = cli.text(&["eval", &payments, "release", "--context", r#"{"amont": 1}"#]).await;
    assert!(misspelt.contains("release does not declare it: amont"), "{misspelt}");

    let unknown = cli.json_with_exit(1, &["eval", &payments, "relase"]).await;
    assert!(unknown["error"]["message"].as_str().unwrap().ends_with("it has refund, release"));
}

#[tokio::test]
async fn a_context_comes_from_a_file_or_standard_input_as_windows_saves_it() {
    let (cli, payments) = (Cli::new(), example("payments"));
    let eval = |context| ["eval", &payments, "release", "--json", "--context", context];
    let utf16: Vec<_> =
        format!("\u{feff}{CONTEXT}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    cli.write("c.json", &utf16);
    cli.write("c.yaml", "amount: 25000\nvendor: {country: NO, age_days: 3}");
    for (context, input) in [("@c.json", &[][..]), ("@c.yaml", &[]), ("-", &utf16)] {
        let run = cli.run_with_input(&eval(context), input).await;
        assert_eq!(run.json()["metadata"]["rule_id"], "second-approver", "{run:?}");
    }

    cli.write("large.json", format!(r#"{{"note": "{}"}}"#, "x".repeat(1 << 20)));
    for (context, code, words) in [
        ("c.json", 2, "write @c.json"),
        ("@gone.json", 1, "cannot read the context from gone.json"),
        ("@large.json", 1, "1 MiB"),
        (r#"{"iban": "DE89" "amount": 1}"#, 1, "--context:1:17"),
    ] {
        let run = cli.run(&eval(context)).await;
        assert!(
            run.code == code && run.stdout.contains(words) && !run.stdout.contains("DE89"),
            "{run:?}"
        );
    }
}

#[tokio::test]
async fn an_expression_gives_its_type_and_value_or_the_kind_of_its_error() {
    let cli = Cli::new();
    let at = "2026-03-02T09:30:00+01:00";
    for (expression, expected) in [
        ("-1 + 3", json!({"type": "int", "value": 2})),
        ("['a'].map(s, s + 'é')", json!({"type": "list", "value": ["aé"]})),
        ("request.time.getHours()", json!({"type": "int", "value": 8})),
    ] {
        assert_eq!(cli.json(&["eval", "--expr", expression, "--time", at]).await, expected);
    }
    for (expression, kind) in
        [("1 + nope", "compile"), ("1 / 0", "runtime"), ("Point{x: 1}", "unsupported")]
    {
        let failure = cli.json_with_exit(1, &["eval", "--expr", expression]).await;
        assert_eq!(failure["error"]["kind"], kind, "{expression}");
    }
    let run = cli.run(&["eval", "--expr", "1 + nope"]).await;
    assert!(run.stderr.contains("1 | 1 + nope\n  |     ^^^^"), "{}", run.stderr);
    cli.json_with_exit(2, &["eval", "--expr", "1", "some-world"]).await;
    cli.json_with_exit(2, &["eval", "some-world"]).await;
}
